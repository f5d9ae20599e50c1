"""Drops code that a board would load and never use."""

import ast
from typing import Any

from guardband.provision.shrinking.trees import (
    Definition,
    Function,
    Program,
    every,
    local_name,
    namespaces,
    rewrite,
    strings,
    walk,
)


def drop_annotations(program: Program) -> None:
    """Also drops docstrings."""

    def function(node: Function) -> Function:
        if "micropython.viper" not in map(ast.unparse, node.decorator_list):  # viper reads them
            node.returns = None
            for argument in every(ast.arg, node.args):
                argument.annotation = None
        return node

    def assignment(node: ast.AnnAssign) -> ast.stmt:
        return ast.Assign([node.target], node.value, lineno=0) if node.value else ast.Pass()

    def docstring(node: ast.Expr) -> ast.stmt:
        return ast.Pass() if isinstance(node.value, ast.Constant) else node

    rules: dict = {ast.FunctionDef: function, ast.AsyncFunctionDef: function}
    rewrite(list(program.values()), rules | {ast.AnnAssign: assignment, ast.Expr: docstring})


def drop_unused(program: Program, inlined: dict[str, dict[str, Any]]) -> None:
    """Drop the imports, inlined constants, functions and classes that nothing refers to."""
    _drop_imports(program)
    # A constant stays if another module might look it up, as `board.LED` does.
    reachable = _reachable([node for tree in program.values() for node in walk(tree)])
    for module, tree in program.items():
        spare = inlined[module].keys() - reachable | {"__all__"}
        tree.body = [statement for statement in tree.body if not _assigns_only(statement, spare)]
    _drop_definitions(program)


def _drop_imports(program: Program) -> None:
    nodes = {module: walk(tree) for module, tree in program.items()}
    imports = [node for found in nodes.values() for node in found if type(node) is ast.ImportFrom]
    exported = {(node.module, alias.name) for node in imports for alias in node.names}
    for module, tree in program.items():
        used = _variables(nodes[module]) | {name for origin, name in exported if origin == module}
        used |= strings(nodes[module])  # such as the names in `__all__`
        for statement in tree.body[:]:
            if isinstance(statement, ast.ImportFrom):
                statement.names = [alias for alias in statement.names if local_name(alias) in used]
                if not statement.names:
                    tree.body.remove(statement)


def _drop_definitions(program: Program) -> None:
    """Drop definitions that only the host uses, and abstract methods."""
    nodes = [node for tree in program.values() for node in walk(tree)]
    used = _reachable(nodes) | _variables(nodes)
    for owner in namespaces(*program.values()):
        owner.body = [
            statement
            for statement in owner.body
            if not isinstance(statement, Definition)
            or (statement.name in used and not _is_abstract(statement))
            or statement.name.startswith("__")
        ] or [ast.Pass()]


def _is_abstract(definition: Definition) -> bool:
    body = [statement for statement in definition.body if not isinstance(statement, ast.Pass)]
    raised = body[0].exc if len(body) == 1 and isinstance(body[0], ast.Raise) else None
    return isinstance(raised, ast.Name) and raised.id == "NotImplementedError"


def _reachable(nodes: list[Any]) -> set[str]:
    """The names that one module might look up in another."""
    attributes = {node.attr for node in nodes if type(node) is ast.Attribute}
    return strings(nodes) | attributes | {node.name for node in nodes if type(node) is ast.alias}


def _variables(nodes: list[Any]) -> set[str]:
    return {node.id for node in nodes if type(node) is ast.Name}


def _assigns_only(statement: ast.stmt, names: set[str]) -> bool:
    if not isinstance(statement, ast.Assign):
        return False
    targets = [p for t in statement.targets for p in (t.elts if type(t) is ast.Tuple else [t])]
    return all(isinstance(target, ast.Name) and target.id in names for target in targets)

"""Searches and rewrites syntax trees.

The passes traverse the whole firmware some twenty times. `walk` and `rewrite` skip the fields that
hold no code, which makes them several times faster than `ast.walk` and `ast.NodeTransformer`.
"""

import ast
from collections.abc import Callable
from typing import Any, TypeVar

Program = dict[str, ast.Module]  # by module name
Function = ast.FunctionDef | ast.AsyncFunctionDef
Definition = Function | ast.ClassDef
_Node = TypeVar("_Node", bound=ast.AST)

_NOT_CODE = {"ctx", "op", "ops", "id", "attr", "arg", "name", "asname", "type_comment"}
_CHILD_FIELDS: dict[type, list[str]] = {
    kind: [field for field in kind._fields if field not in _NOT_CODE]
    for kind in vars(ast).values()
    if isinstance(kind, type) and issubclass(kind, ast.AST) and kind is not ast.Constant
}


def walk(tree: ast.AST) -> list[Any]:
    """The nodes, breadth first. An empty field appears as None, so select them by type."""
    nodes = [tree]
    for node in nodes:
        for field in _CHILD_FIELDS.get(type(node), ()):
            child: Any = getattr(node, field, None)
            if type(child) is list:
                nodes += child
            else:
                nodes.append(child)
    return nodes


def every(kind: type[_Node], *trees: ast.AST) -> list[_Node]:
    return [node for tree in trees for node in walk(tree) if type(node) is kind]


def rewrite(node: Any, rules: dict[type, Callable[[Any], Any]]) -> Any:
    """Apply the rule for each node's type, from the top down, and return the new tree.

    A rule returns the same node, or what replaces it: a node or a list of statements. The rules
    are then applied to the replacement too.
    """
    kind = type(node)
    if kind is list:
        items = []
        for item in node:
            new = rewrite(item, rules)
            items += new if type(new) is list else [new]
        return items
    if kind in rules and (new := rules[kind](node)) is not node:
        return rewrite(new, rules)
    for field in _CHILD_FIELDS.get(kind, ()):
        if child := getattr(node, field, None):
            setattr(node, field, rewrite(child, rules))
    return node


def expression(source: str) -> ast.expr:
    return ast.parse(source, mode="eval").body


def namespaces(*owners: ast.Module | ast.ClassDef) -> list[ast.Module | ast.ClassDef]:
    """These modules, and all the classes in them."""
    return [*owners, *every(ast.ClassDef, *owners)]


def imported(tree: ast.Module) -> dict[str, tuple[str, str]]:
    """For each global that a `from` import binds: the source module, and the name in it."""
    return {
        local_name(alias): (statement.module, alias.name)
        for statement in tree.body
        if isinstance(statement, ast.ImportFrom) and statement.module
        for alias in statement.names
    }


def local_name(alias: ast.alias) -> str:
    return alias.asname or alias.name


def strings(nodes: list[Any]) -> set[str]:
    """Any string literal may be a name that `getattr` looks up."""
    return {node.value for node in nodes if type(node) is ast.Constant and type(node.value) is str}

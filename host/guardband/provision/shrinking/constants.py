"""Replaces each use of a constant by its value.

A constant is a global in capitals that is assigned once, to an integer, a boolean, text or bytes.
Floats are not inlined, because the board computes them in its own precision.
"""

import ast
from collections import Counter
from typing import Any

from guardband.provision.shrinking.trees import Program, expression, imported, rewrite, walk

Constants = dict[str, Any]  # by name
_ARITHMETIC = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Tuple)


def inline(program: Program) -> dict[str, Constants]:
    """Returns each module's constants."""
    inlined: dict[str, Constants] = {}

    def constants_of(module: str) -> Constants:
        if module in program and module not in inlined:
            inlined[module] = own = {}
            tree, modules = program[module], {}
            bindings = _bindings(tree)
            for name, (origin, original) in imported(tree).items():
                modules[name] = constants_of(f"{origin}.{original}")
                if original in constants_of(origin) and not bindings[name]:
                    own[name] = constants_of(origin)[original]
            for statement in tree.body:
                if isinstance(statement, ast.Assign):
                    _substitute(statement, own, modules)
                    own |= {n: value for n, value in _defined(statement) if bindings[n] == 1}
            _substitute(tree, own, modules)
        return inlined.get(module, {})

    for module in program:
        constants_of(module)
    return inlined


def _substitute(tree: ast.AST, own: Constants, modules: dict[str, Constants]) -> None:
    # A value is parsed from its text, so that a negative number gets brackets in `X ** 2`.
    def name(node: ast.Name) -> ast.expr:
        is_known = node.id in own and isinstance(node.ctx, ast.Load)
        return expression(repr(own[node.id])) if is_known else node

    def attribute(node: ast.Attribute) -> ast.expr:
        if isinstance(node.value, ast.Name) and node.attr in modules.get(node.value.id, ()):
            return expression(repr(modules[node.value.id][node.attr]))
        if node.attr == "name" and ast.unparse(node) == "sys.implementation.name":
            return ast.Constant("micropython")
        return node

    def branch(node: ast.If | ast.IfExp) -> Any:
        """If the condition is constant, keep only the branch that it selects."""
        node.test = rewrite(node.test, rules)
        if not _is_arithmetic(node.test):
            return node
        return (node.body if _value(node.test) else node.orelse) or ast.Pass()

    rules: dict = {ast.Name: name, ast.Attribute: attribute, ast.If: branch, ast.IfExp: branch}
    rewrite(tree, rules)


def _is_arithmetic(node: ast.expr) -> bool:
    return all(isinstance(part, _ARITHMETIC) for part in walk(node))


def _value(arithmetic: ast.expr) -> Any:
    return eval(ast.unparse(arithmetic), {})


def _bindings(tree: ast.Module) -> Counter[str]:
    """How often each name is assigned, deleted or used as a parameter."""
    nodes = walk(tree)
    stored = [n.id for n in nodes if type(n) is ast.Name and not isinstance(n.ctx, ast.Load)]
    return Counter(stored + [node.arg for node in nodes if type(node) is ast.arg])


def _defined(statement: ast.Assign) -> list[tuple[str, Any]]:
    """The constants that `A = 1` or `A, B = 1, 2` defines."""
    if len(statement.targets) != 1 or not _is_arithmetic(statement.value):
        return []
    target, value = statement.targets[0], _value(statement.value)
    pairs = zip(target.elts, value, strict=True) if type(target) is ast.Tuple else [(target, value)]
    return [
        (name.id, value)
        for name, value in pairs
        if isinstance(name, ast.Name) and name.id.isupper() and isinstance(value, int | str | bytes)
    ]

"""Replaces the names of private variables and parameters by numbers, which all modules share."""

import ast
from itertools import count

from guardband.provision.shrinking.trees import (
    Definition,
    Function,
    Program,
    imported,
    local_name,
    strings,
    walk,
)

_NAME_FIELDS: dict[type, str] = {
    ast.Name: "id",
    ast.Attribute: "attr",
    **dict.fromkeys((ast.arg, ast.keyword), "arg"),
    **dict.fromkeys((ast.alias, ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef), "name"),
}


def shorten_private_names(program: Program) -> None:
    """A name gets the same number everywhere. Two names get different numbers if they appear in
    one module, or in the modules of a class and of its base classes."""
    nodes = {module: walk(tree) for module, tree in program.items()}
    uses = {module: _uses(found) for module, found in nodes.items()}
    all_nodes = [node for found in nodes.values() for node in found]
    all_uses = [use for found in uses.values() for use in found]
    bound = {name for node, name in all_uses if _binds(node)}
    # A traceback shows the names of functions, and a crash report those of classes.
    shown = {name for node, name in all_uses if isinstance(node, Definition)}
    private = {n for n in bound - shown - strings(all_nodes) if n[0] == "_" and n[:2] != "__"}

    def private_names(module: str) -> set[str]:
        inherited = map(private_names, _base_modules(program, module, nodes[module]))
        return {name for _, name in uses[module] if name[0] == "_"}.union(*inherited)

    scopes = [private_names(module) for module in program]
    short: dict[str, str] = {}
    for name in sorted(private):
        taken = {short.get(other, other) for scope in scopes if name in scope for other in scope}
        short[name] = next(new for number in count() if (new := f"_{number}") not in taken)
    for node, name in all_uses:
        setattr(node, _NAME_FIELDS[type(node)], short.get(name, name))
    for node in all_nodes:
        if type(node) is ast.Global:
            node.names = [short.get(name, name) for name in node.names]


def shorten_parameter_names(program: Program) -> None:
    """MicroPython stores the names of parameters, but not those of other local variables."""
    nodes = [node for tree in program.values() for node in walk(tree)]
    keywords = {node.arg for node in nodes if type(node) is ast.keyword and node.arg}
    for owner in [node for node in nodes if type(node) in (ast.Module, ast.ClassDef)]:
        for function in owner.body:
            if isinstance(function, Function):
                _number_parameters(function, keywords)


def _number_parameters(function: Function, keywords: set[str]) -> None:
    body = [node for statement in function.body for node in walk(statement)]
    kept = keywords | {local_name(node) for node in body if type(node) is ast.alias}
    short = {p.arg: f"_p{i}" for i, p in enumerate(function.args.args) if p.arg not in kept}
    for node in [*function.args.args, *body]:
        if type(node) is ast.arg:
            node.arg = short.get(node.arg, node.arg)
        elif type(node) is ast.Name:
            node.id = short.get(node.id, node.id)


def _uses(nodes: list[ast.AST]) -> list[tuple[ast.AST, str]]:
    """Each node that holds a name, with that name."""
    named = [(n, getattr(n, _NAME_FIELDS[type(n)])) for n in nodes if type(n) in _NAME_FIELDS]
    return [(node, name) for node, name in named if name]


def _binds(node: ast.AST) -> bool:
    """A name that is only read or imported, such as `sys.implementation._mpy`, is not ours."""
    if isinstance(node, ast.Name | ast.Attribute):
        return not isinstance(node.ctx, ast.Load)
    return not isinstance(node, ast.alias | ast.keyword)


def _base_modules(program: Program, module: str, nodes: list[ast.AST]) -> set[str]:
    """The modules that define the base classes of this module's classes."""
    origins = imported(program[module])
    bases = [part for n in nodes if type(n) is ast.ClassDef for b in n.bases for part in walk(b)]
    sources = [origins[base.id] for base in bases if type(base) is ast.Name and base.id in origins]
    return {m for origin, name in sources for m in (origin, f"{origin}.{name}")} & program.keys()

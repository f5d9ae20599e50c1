"""Merges modules into their package, and redirects every import of them to the package."""

import ast
from graphlib import TopologicalSorter

from guardband.provision.shrinking.trees import (
    Definition,
    Program,
    every,
    imported,
    local_name,
    rewrite,
    walk,
)

_Symbol = tuple[str, str]  # a module and one of its globals; "" stands for the module itself


def merge(program: Program, package: str, members: set[str]) -> None:
    needs = {m: sorted(_imported_members(program[m], members) - {m}) for m in sorted(members)}
    order = list(TopologicalSorter(needs).static_order())
    for tree in program.values():
        _import_by_name(tree, members)
    symbols: dict[str, dict[str, _Symbol]] = {}
    for module in order:  # trace each imported name back to the member that defines it
        found = _globals(program[module], module).items()
        symbols[module] = {name: symbols.get(s[0], {}).get(s[1], s) for name, s in found}
    names = _choose_names(program, symbols)
    body: list[ast.stmt] = []
    for module in order:
        tree = program.pop(module)
        _rename(tree, {name: names[symbol] for name, symbol in symbols[module].items()})
        body += [s for s in tree.body if not (type(s) is ast.ImportFrom and s.module in members)]
    program[package] = ast.Module(body, [])
    for statement in every(ast.ImportFrom, *program.values()):
        if statement.module in members:
            for alias in statement.names:
                alias.asname = local_name(alias)
                if symbol := symbols[statement.module].get(alias.name):
                    alias.name = names[symbol]
            statement.module = package


def _imported_members(tree: ast.Module, members: set[str]) -> set[str]:
    """The members that a module imports, or imports from."""
    named = [(f"{origin}.{name}", origin) for origin, name in imported(tree).values()]
    return {whole if whole in members else origin for whole, origin in named} & members


def _import_by_name(tree: ast.Module, members: set[str]) -> None:
    """Turn `fields.text` into an imported global, because `fields` will no longer be a module."""
    named = {local: f"{origin}.{name}" for local, (origin, name) in imported(tree).items()}
    modules = {local: module for local, module in named.items() if module in members}
    if not modules:
        return
    used: dict[str, dict[str, ast.alias]] = {local: {} for local in modules}

    def as_global(node: ast.Attribute) -> ast.expr:
        if not isinstance(node.value, ast.Name) or node.value.id not in used:
            return node
        name = f"{node.value.id}_{node.attr}"
        used[node.value.id][name] = ast.alias(node.attr, name)
        return ast.Name(name, node.ctx)

    rewrite(tree, {ast.Attribute: as_global})
    if modules.keys() & _mentioned(tree):
        raise ValueError(f"one of {sorted(modules)} is used as more than a module")
    body: list[ast.stmt] = []
    for statement in tree.body:
        if isinstance(statement, ast.ImportFrom):
            for local in map(local_name, statement.names):
                if used.get(local):
                    body.append(ast.ImportFrom(modules[local], list(used[local].values()), 0))
            statement.names = [a for a in statement.names if local_name(a) not in modules]
            if not statement.names:
                continue
        body.append(statement)
    tree.body = body


def _globals(tree: ast.Module, module: str) -> dict[str, _Symbol]:
    found = imported(tree)
    for statement in tree.body:
        if isinstance(statement, ast.Import):
            found |= {local_name(alias): (alias.name, "") for alias in statement.names}
        elif isinstance(statement, Definition):
            found[statement.name] = module, statement.name
        elif isinstance(statement, ast.Assign):
            found |= {name.id: (module, name.id) for name in every(ast.Name, *statement.targets)}
    return found


def _choose_names(program: Program, symbols: dict[str, dict[str, _Symbol]]) -> dict[_Symbol, str]:
    """A symbol keeps its name, unless that name means something else in one of the members."""
    mentioned = {module: _mentioned(program[module]) | set(symbols[module]) for module in symbols}
    # Importing a module that is not merged makes its name a global of the package.
    unmerged = {part for module in program.keys() - symbols.keys() for part in module.split(".")}
    taken = unmerged.union(*mentioned.values())
    names: dict[_Symbol, str] = {}
    for symbol in [symbol for found in symbols.values() for symbol in found.values()]:
        if symbol not in names:
            name = symbol[1] or symbol[0]
            users = [module for module in symbols if name in mentioned[module]]
            is_free = name not in unmerged and all(symbols[m].get(name) == symbol for m in users)
            while not is_free or name in names.values():
                name += "_"
                is_free = name not in taken
            names[symbol] = name
    return names


def _mentioned(tree: ast.Module) -> set[str]:
    nodes = walk(tree)
    parameters = {node.arg for node in nodes if type(node) is ast.arg}
    return parameters | {node.id for node in nodes if type(node) is ast.Name}


def _rename(tree: ast.Module, names: dict[str, str]) -> None:
    nodes = walk(tree)
    in_classes = [s for node in nodes if type(node) is ast.ClassDef for s in node.body]
    fixed = {n.id for s in in_classes if type(s) is ast.Assign for n in every(ast.Name, *s.targets)}
    for name in fixed | {node.arg for node in nodes if type(node) is ast.arg}:
        if names.get(name, name) != name:
            raise ValueError(f"{name} is a global, and also a parameter or a class attribute")
    for node in nodes:
        if type(node) is ast.Name:
            node.id = names.get(node.id, node.id)
    for statement in tree.body:
        if isinstance(statement, ast.Import | ast.ImportFrom):
            for alias in statement.names:
                alias.asname = names[local_name(alias)]
        elif isinstance(statement, Definition):
            statement.name = names[statement.name]

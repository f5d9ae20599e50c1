"""The order of the passes."""

import ast

from guardband.provision.shrinking import compacting, constants, merging, names, unused


def shrink(sources: dict[str, bytes], merged: dict[str, set[str]]) -> dict[str, str]:
    """The new source of each module. Pass the whole program: a change in one module affects others.

    `merged` lists, for a package, the modules to merge into it, including the package itself.
    """
    program = {module: ast.parse(source) for module, source in sources.items()}
    unused.drop_annotations(program)
    inlined = constants.inline(program)
    unused.drop_unused(program, inlined)
    names.shorten_private_names(program)
    names.shorten_parameter_names(program)
    for package, members in merged.items():
        merging.merge(program, package, members)
    for tree in program.values():
        compacting.compact(tree)
    return {module: ast.unparse(tree) for module, tree in program.items()}

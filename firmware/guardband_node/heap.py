"""Frees the heap that a module's code takes, once the module has done its work."""

import sys


def unload(module: str) -> None:
    """Unload a module and its submodules. The next import loads them again."""
    if sys.implementation.name == "micropython":
        for name in list(sys.modules):
            if (name + ".").startswith(module + "."):
                del sys.modules[name]
        package, name = module.rsplit(".", 1)
        delattr(sys.modules[package], name)

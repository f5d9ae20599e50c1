# SHIM MODULE
from guardband.cli.output import warn


def virtual_board(board, sensors=None, folder=None):  # type: ignore  # noqa
    from guardband.provision import virtual

    return virtual.virtual_board(board, warn, sensors, folder)


def wired_board(site, name, folder=None):  # type: ignore  # noqa
    from guardband.provision import virtual

    return virtual.wired_board(site, name, warn, folder)

"""One boot of a virtual board, in a process of its own."""

import os
import sys

from guardband_sim.board import clock
from guardband_sim.board.mcu import Mcu
from guardband_sim.board.repl import Repl


def _use_flash(flash_folder: str) -> None:
    """Make the flash the file system, so that only flashed Guardband packages can be imported."""
    for name in list(sys.modules):
        if name.split(".")[0] in ("guardband_node", "guardband_protocol"):
            del sys.modules[name]
    if sys.implementation.name == "micropython":
        vfs = __import__("vfs")
        flash = vfs.VfsPosix(flash_folder)
        vfs.umount("/")
        vfs.mount(flash, "/")
        os.chdir("/")
        sys.path[:] = ["", ".frozen", "/lib"]
    else:
        os.chdir(flash_folder)
        standard = os.path.dirname(os.__file__)
        kept = [path for path in sys.path if path.startswith(standard) and "-packages" not in path]
        sys.path[:] = ["", "lib"] + kept  # noqa: RUF005
        sys.dont_write_bytecode = True


def main() -> None:
    commands, events = [int(descriptor) for descriptor in sys.argv[1:]]
    mcu = Mcu(open(commands, "rb", 0), open(events, "wb", 0))  # noqa: SIM115
    _use_flash(mcu.setup["flash"])
    clock.interrupt_handlers.append(mcu.poll_if_due)
    sys.modules["time"] = clock
    Repl(mcu).boot()


if __name__ == "__main__":
    main()

"""Finds the interpreter that simulated nodes and virtual boards run under."""

import os
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from pathlib import Path

import guardband_node
import guardband_protocol
import guardband_sim
from guardband_sim import SimulatorError

PATH_VARIABLE = "GUARDBAND_MICROPYTHON"
HEAP_SIZE = "4M"

_START_TIMEOUT_S = 60


@dataclass(frozen=True)
class Interpreter:
    runtime: str  # "micropython" or "cpython"
    path: str

    def command(self, module: str) -> list[str]:
        options = ["-X", f"heapsize={HEAP_SIZE}"] if self.runtime == "micropython" else ["-P"]
        return [self.path, *options, "-m", module]

    def environment(self) -> dict[str, str]:
        packages = (guardband_protocol, guardband_node, guardband_sim)
        folders = dict.fromkeys(str(Path(package.__path__[0]).parent) for package in packages)
        # Frozen modules come first, or CPython's packages in the same folder would hide them.
        return os.environ | {"MICROPYPATH": os.pathsep.join([".frozen", *folders])}


CPYTHON = Interpreter("cpython", sys.executable)


def find_interpreter() -> Interpreter:
    """The program in $GUARDBAND_MICROPYTHON, else an installed MicroPython, else this CPython."""
    named = os.environ.get(PATH_VARIABLE)
    if named:
        found = shutil.which(named)
        if found is None:
            raise SimulatorError(f"{PATH_VARIABLE} names {named}, which is not an executable file")
        return Interpreter(_runtime(found), os.path.abspath(found))
    folders = [
        sysconfig.get_path("scripts"),
        str(Path(sys.executable).parent),
        sysconfig.get_path("scripts", sysconfig.get_preferred_scheme("user")),
        *os.get_exec_path(),
    ]
    found = shutil.which("micropython", path=os.pathsep.join(folders))
    return Interpreter("micropython", os.path.abspath(found)) if found else CPYTHON


def _runtime(path: str) -> str:
    try:
        result = subprocess.run(
            [path, "-c", "import sys; print(sys.implementation.name)"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_START_TIMEOUT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise SimulatorError(f"{path} does not run: {error}") from None
    runtime = result.stdout.decode(errors="replace").strip()
    if runtime not in ("micropython", "cpython"):
        raise SimulatorError(f"{path} is neither MicroPython nor CPython")
    return runtime

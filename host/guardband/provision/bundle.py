"""The files that a board gets: the installed firmware, compiled, with only the drivers in use."""

import ast
import subprocess
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from guardband.errors import UserError
from guardband.provision.shrinking.pipeline import shrink
from guardband.provision.shrinking.trees import walk

PACKAGES = ("guardband_node", "guardband_protocol")
MAIN = "guardband_node.main"

# In the order of their numbers in `sys.implementation._mpy`, which start at 1.
_ARCHITECTURES = (
    *("x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc", "rv64imc"),
)
_ON_DEMAND = ("guardband_node.drivers.", "guardband_node.waveform")
_HOST_ONLY = ("guardband_protocol.uplink",)
# For each package, the parts that are always loaded with it, and so are merged into it.
_MERGED = {
    "guardband_node.boards": ("catalog",),
    "guardband_node.drivers": ("_registry",),
    "guardband_node.runtime": ("controls", "device", "loop", "supervision"),
    "guardband_node.settings": ("pins", "schema"),
    "guardband_protocol": ("codec", "downlink", "fields", "topics"),
    "guardband_node": (
        *("backlog", "core", "heap", "links.link", "links.mqtt"),
        *("node", "sensor", "storage", "uptime"),
    ),
}


def sources(*packages: str) -> dict[str, Path]:
    """The files of these packages, by their path on a board."""
    found = [find_spec(package) for package in packages]  # some can be imported only on a board
    folders = [Path(spec.origin).parent for spec in found if spec and spec.origin]
    return {
        path.relative_to(folder.parent).as_posix(): path
        for folder in folders
        for path in sorted(folder.rglob("*.py"))
    }


def main_program() -> bytes:
    return sources("guardband_node")["guardband_node/main.py"].read_bytes()


def firmware(settings: dict[str, Any], mpy: int) -> dict[str, bytes]:
    """The files, by path, for a board whose `sys.implementation._mpy` is `mpy`."""
    needed = _needed(settings)
    if not _architecture(mpy):
        return compiled(needed, mpy)
    program = {_module(path): source.read_bytes() for path, source in needed.items()}
    shrunk = shrunk_program((*program.items(), (MAIN, main_program())), bool(settings.get("mqtt")))
    texts = {path: shrunk[_module(path)].encode() for path in needed if _module(path) in shrunk}
    return _compiled(texts, mpy, "-O3")  # no line numbers


def compiled(files: dict[str, Path], mpy: int) -> dict[str, bytes]:
    """Compile without shrinking. An interpreter that loads no native code gets the sources."""
    texts = {path: source.read_bytes() for path, source in files.items()}
    return _compiled(texts, mpy) if _architecture(mpy) else texts


def _needed(settings: dict[str, Any]) -> dict[str, Path]:
    everything = sources(*PACKAGES)
    paths = {_module(path): path for path in everything}
    sensors = [channel["sensor"] for channel in settings["channels"] if channel["sensor"]]
    pending = [name for name in paths if not name.startswith((*_ON_DEMAND, *_HOST_ONLY, MAIN))]
    pending += [f"guardband_node.drivers.{sensor['type']}" for sensor in sensors]
    # Analogue drivers import the ADS1115 driver only if their config uses that chip.
    if not any(sensor["type"] == "ads1115" or sensor.get("ads1115") for sensor in sensors):
        del paths["guardband_node.drivers.parts.ads1115_chip"]
    needed = {}
    while pending:
        name = pending.pop()
        if path := paths.pop(name, None):
            needed[path] = everything[path]
            pending += [name.rpartition(".")[0], *_imports(everything[path].read_bytes())]
    return dict(sorted(needed.items()))


@cache
def shrunk_program(program: tuple[tuple[str, bytes], ...], uses_mqtt: bool) -> dict[str, str]:
    """`program` holds the name and the source of each module."""
    seldom_loaded: tuple[str, ...] = ("guardband_node.core.multichannel",)
    if not uses_mqtt:
        seldom_loaded += ("guardband_node.links.mqtt",)
    modules = [module for module, _ in program if not module.startswith(seldom_loaded)]
    merged = {}
    for package, parts in _MERGED.items():
        prefixes = tuple(f"{package}.{part}." for part in parts)
        merged[package] = {package} | {m for m in modules if f"{m}.".startswith(prefixes)}
    return shrink(dict(program), merged)


def _architecture(mpy: int) -> str | None:
    return dict(enumerate(_ARCHITECTURES, 1)).get(mpy >> 10 & 0xF)


def _compiled(texts: dict[str, bytes], mpy: int, *options: str) -> dict[str, bytes]:
    options += (f"-march={_architecture(mpy)}",)
    files = {
        path.removesuffix(".py") + ".mpy": _compile(path, text, options)
        for path, text in texts.items()
    }
    for content in files.values():
        # Bytecode needs the same version, and native code the same sub-version too.
        is_native = content[2] >> 2
        if content[1] != mpy & 0xFF or (is_native and content[2] & 3 != mpy >> 8 & 3):
            raise UserError(
                f"the board loads .mpy version {mpy & 0xFF}.{mpy >> 8 & 3}, which the installed "
                "mpy-cross does not make; install the mpy-cross of the board's MicroPython release"
            )
    return files


def run_compiler(*arguments: str) -> str:
    import mpy_cross

    process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    output = process.communicate()[0].decode(errors="replace").strip()
    if process.returncode:
        raise UserError(f"mpy-cross failed: {output}")
    return output


@cache
def _compile(path: str, source: bytes, options: tuple[str, ...]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        source_file, mpy_file = Path(folder, "in.py"), Path(folder, "out.mpy")
        source_file.write_bytes(source)
        run_compiler(*options, "-s", path, "-o", str(mpy_file), str(source_file))
        return mpy_file.read_bytes()


def _module(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


@cache
def _imports(source: bytes) -> list[str]:
    """Every name that the source imports and that could be a module."""
    names = []
    for node in walk(ast.parse(source)):
        if type(node) is ast.Import:
            names += [alias.name for alias in node.names]
        elif type(node) is ast.ImportFrom and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return names

"""Installs a MicroPython image: through esptool on an ESP32, and onto a Pico's boot drive."""

import os
import re
import struct
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from glob import glob
from pathlib import Path
from string import ascii_uppercase

from guardband.errors import UserError
from guardband.provision.repl import CHIPS

_MAX_BYTES = 64 << 20
_ESPTOOL_TIMEOUT_S = 900

# Where the bootloader starts in flash, and the chip's number in its header.
_ESP = {"ESP32": (0x1000, 0), "ESP32S3": (0, 9), "ESP32C3": (0, 5)}
_ESP_MAGIC = 0xE9
_PARTITION_TABLE_AT, _PARTITION_MAGIC = 0x8000, b"\xaa\x50"

# The UF2 families that a chip boots, and the Board-ID of its drive.
_RP2 = {"RP2040": ({0xE48BFF56}, "RPI-RP2"), "RP2350": ({0xE48BFF59, 0xE48BFF5A}, "RP2350")}
_UF2_BLOCK = struct.Struct("<8I476xI")
_UF2_MAGICS = (0x0A324655, 0x9E5D5157, 0x0AB16F30)

MOUNTS = ("/media/*", "/media/*/*", "/run/media/*/*", "/mnt/*", "/Volumes/*")
_DOWNLOADS = {
    "esp32": "ESP32_GENERIC",
    "esp32s3": "ESP32_GENERIC_S3",
    "esp32c3": "ESP32_GENERIC_C3",
    "pico": "RPI_PICO",
    "pico_w": "RPI_PICO_W",
    "pico2_w": "RPI_PICO2_W",
}


@dataclass(frozen=True)
class Image:
    path: Path
    chip: str
    content: bytes


def where_to_get(board: str) -> str:
    kind = ".bin" if CHIPS[board] in _ESP else ".uf2"
    page = f"https://micropython.org/download/{_DOWNLOADS[board]}/"
    return f"download the {kind} from {page} and give it with --image"


def read_image(path: Path, board: str) -> Image:
    """Refuses an image that this board could not start."""
    with path.open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    chip = CHIPS[board]
    problem = _esp_problem(content, chip) if chip in _ESP else _uf2_problem(content, chip)
    if problem or len(content) > _MAX_BYTES:
        raise UserError(f"{path} {problem or 'is too large for any board'}; {where_to_get(board)}")
    return Image(path, chip, content)


def _esp_problem(content: bytes, chip: str) -> str | None:
    if len(content) <= _PARTITION_TABLE_AT or content[0] != _ESP_MAGIC:
        return "is not an ESP32 image"
    start, number = _ESP[chip]
    if struct.unpack_from("<H", content, 12)[0] != number:
        return f"is for another chip than the {chip}"
    if not content.startswith(_PARTITION_MAGIC, _PARTITION_TABLE_AT - start):
        return "holds only an application, without a bootloader"
    return None


def _uf2_problem(content: bytes, chip: str) -> str | None:
    whole = len(content) - len(content) % _UF2_BLOCK.size
    blocks = list(_UF2_BLOCK.iter_unpack(content[:whole]))
    if not blocks or any((block[0], block[1], block[8]) != _UF2_MAGICS for block in blocks):
        return "is not a UF2 image"
    found_by_total = Counter(block[6] for block in blocks if block[7] in _RP2[chip][0])
    if not found_by_total:
        return f"is for another chip than the {chip}"
    if any(found < total for total, found in found_by_total.items()):
        return "is incomplete"
    return None


def write_esp(image: Image, port: str, erase: bool) -> None:
    """The files on the board are kept, unless `erase` is set."""
    command = [sys.executable, "-m", "esptool", "--chip", image.chip.lower(), "--port", port]
    command += ["write-flash", "--no-progress", *["--erase-all"] * erase]
    command += [hex(_ESP[image.chip][0]), str(image.path.absolute())]
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=_ESPTOOL_TIMEOUT_S,
        )
    except subprocess.TimeoutExpired:
        raise UserError(f"esptool did not finish on {port}; try again") from None
    if done.returncode:
        said = " ".join(done.stdout.decode(errors="replace").split())
        cause = re.sub(r"^.*error occurred: ", "", said)[:400]
        raise UserError(f"esptool failed on {port}: {cause} (Some boards need BOOT held down.)")


def is_boot_drive(folder: Path, board: str) -> bool:
    if CHIPS[board] not in _RP2:
        return False
    try:
        about = (folder / "INFO_UF2.TXT").read_text(errors="replace")
    except OSError:
        return False
    return f"Board-ID: {_RP2[CHIPS[board]][1]}" in about


def boot_drives(board: str) -> list[Path]:
    """A Pico shows as a drive when it is blank, or was plugged in with BOOTSEL held down."""
    if os.name == "nt":
        folders = [f"{letter}:/" for letter in ascii_uppercase[2:]]
    else:
        folders = [folder for pattern in MOUNTS for folder in sorted(glob(pattern))]
    return [Path(folder) for folder in folders if is_boot_drive(Path(folder), board)]


def write_uf2(image: Image, drive: Path) -> None:
    target = (drive / "micropython.uf2").open("wb")
    # The board restarts on the last block and its drive vanishes, so even a success may raise.
    # The caller checks that MicroPython answers afterwards.
    with suppress(OSError), target:
        target.write(image.content)
        target.flush()
        os.fsync(target.fileno())

"""Writing files that only their owner can read."""

import os
import shutil
import stat
import sys
import tempfile
from pathlib import Path

from guardband.errors import UserError


def make_folder(folder: Path) -> None:
    """A folder for secrets, which git leaves out too."""
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        if folder.exists():
            raise UserError(f"{folder} is a file, not a folder")
        folder.mkdir(mode=0o700, exist_ok=True)
        _own_like(folder, folder.parent)
    if not any(folder.iterdir()):
        write(folder / ".gitignore", b"*\n")


def write(path: Path, content: bytes, *, like: Path | None = None) -> None:
    """Whole or not at all. It is private, unless it takes its mode and owner from `like`."""
    descriptor, staged = tempfile.mkstemp(prefix=".", dir=path.parent)
    try:
        with open(descriptor, "wb") as file:
            _own_like(descriptor, like or path.parent)
            if like:
                shutil.copymode(like, staged)
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        os.replace(staged, path)
    finally:
        Path(staged).unlink(missing_ok=True)


def _own_like(target: Path | int, model: Path) -> None:
    """So that a service can still read what was written for it with sudo."""
    if sys.platform != "win32" and os.geteuid() == 0:
        status = model.stat()
        os.chown(target, status.st_uid, status.st_gid)


def stamp(path: Path) -> tuple[int, int, int]:
    """It changes whenever the file is written."""
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_size


def is_exposed(path: Path) -> bool:
    """Whether every user of this computer can read it. Windows has no such bits."""
    if sys.platform == "win32" or not path.is_file():
        return False
    return bool(path.stat().st_mode & stat.S_IROTH) and _is_reachable(path)


def _is_reachable(path: Path) -> bool:
    return all(folder.stat().st_mode & stat.S_IXOTH for folder in path.resolve().parents)

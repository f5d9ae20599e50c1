"""Private files: writing them atomically, locking them, and checking who can read them."""

import os
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from guardband.errors import UserError


def make_folder(folder: Path) -> None:
    """Make a private folder for secrets, which git ignores."""
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        if folder.exists():
            raise UserError(f"{folder} is a file, not a folder")
        folder.mkdir(mode=0o700, exist_ok=True)
        _copy_owner(folder, folder.parent)
    if not any(folder.iterdir()):
        write(folder / ".gitignore", b"*\n")


def write(path: Path, content: bytes, *, like: Path | None = None) -> None:
    """Write atomically. The file is private, unless it takes its mode and owner from `like`."""
    descriptor, staged = tempfile.mkstemp(prefix=".", dir=path.parent)
    try:
        with open(descriptor, "wb") as file:
            _copy_owner(descriptor, like or path.parent)
            if like:
                shutil.copymode(like, staged)
            file.write(content)
            file.flush()
            os.fsync(descriptor)
        os.replace(staged, path)
    finally:
        Path(staged).unlink(missing_ok=True)


def _copy_owner(target: Path | int, model: Path) -> None:
    """So that a service can still read what was written for it with sudo."""
    if sys.platform != "win32" and os.geteuid() == 0:
        status = model.stat()
        os.chown(target, status.st_uid, status.st_gid)


def stamp(path: Path) -> tuple[int, int, int] | None:
    """A value that changes whenever the file is written. None if the file cannot be found."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns, status.st_size


@contextmanager
def wait_for_lock(
    try_lock: Callable[[], AbstractContextManager[bool]], timeout_s: float, refusal: str
) -> Iterator[None]:
    deadline_s = time.monotonic() + timeout_s
    while True:
        with try_lock() as won:
            if won:
                yield
                return
        if time.monotonic() > deadline_s:
            raise UserError(refusal)
        time.sleep(0.02)


def is_world_readable(path: Path) -> bool:
    """Whether every user of this computer can read it. Windows has no such bits."""
    if sys.platform == "win32" or not path.is_file():
        return False
    return bool(path.stat().st_mode & stat.S_IROTH) and is_reachable(path)


def is_reachable(path: Path) -> bool:
    return all(folder.stat().st_mode & stat.S_IXOTH for folder in path.resolve().parents)

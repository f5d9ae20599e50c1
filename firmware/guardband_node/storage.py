"""Files that hold their old or their new contents after a power cut, never a part of either.

A file is one line, `guardband FORMAT CRC32`, and then its body. It is written under another name
and renamed, which littlefs does atomically. A record is a file of JSON that also keeps its previous
version, in case the flash damages the newest.
"""

import json
import os

from guardband_protocol.codec import digest

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.memory_folder import MemoryFolder

FORMAT = 1
_NEW = ".new"
_OLD = ".old"


class Folder:
    def __init__(self, path: str) -> None:
        self._prefix = path + "/"
        try:
            os.mkdir(path)
        except OSError:
            pass  # either it exists, or each write will fail and be counted

    def names(self) -> list[str]:
        try:
            return os.listdir(self._prefix[:-1])
        except OSError:
            return []

    def read(self, name: str) -> bytes:
        with open(self._prefix + name, "rb") as file:
            return file.read()

    def write(self, name: str, data: bytes) -> None:
        with open(self._prefix + name, "wb") as file:
            file.write(data)

    def rename(self, name: str, new_name: str) -> None:
        # On Windows only `replace` overwrites.
        getattr(os, "replace", os.rename)(self._prefix + name, self._prefix + new_name)

    def remove(self, name: str) -> None:
        os.remove(self._prefix + name)


class Storage:
    """Never raises: a node with a full or worn flash must keep monitoring its machine."""

    def __init__(self, folder: "Folder | MemoryFolder") -> None:
        self.folder = folder
        self.failed_writes = 0

    def load(self, name: str) -> dict | None:
        body = self.newest(name)
        return json.loads(body) if body else None

    def newest(self, name: str) -> bytes | None:
        """The newest undamaged version of a record."""
        return self.read(name) or self.read(name + _OLD)

    def save(self, name: str, record: dict | bytes) -> bool:
        """`record` may be JSON already."""
        body = record if isinstance(record, bytes) else json.dumps(record).encode()
        # A damaged file must not replace the good fallback.
        return self.write(name, [body], self.read(name) is not None)

    def read(self, name: str) -> bytes | None:
        """The body, unless the file is missing, damaged or of another format."""
        try:
            data = self.folder.read(name)
        except OSError:
            return None
        body = data[_HEADER_BYTES:]
        return body if data.startswith(_header(body)) else None

    def write(self, name: str, body: list[bytes], keep_old: bool = False) -> bool:
        """The body is passed in pieces, so that the heap holds only one whole copy."""
        try:
            self.folder.write(name + _NEW, b"".join([_header(*body)] + body))
            if keep_old:
                self.folder.rename(name, name + _OLD)
            self.folder.rename(name + _NEW, name)
        except OSError:
            self.failed_writes += 1
            self.remove(name + _NEW)
            return False
        return True

    def remove(self, name: str) -> None:
        try:
            self.folder.remove(name)
        except OSError:
            pass


def _header(*body: bytes) -> bytes:
    return f"guardband {FORMAT} {digest(*body)}\n".encode()


_HEADER_BYTES = len(_header())


class WearBudget:
    """Limits flash wear: allows one write per `interval_ms`, and saves up to `max_writes`."""

    def __init__(self, interval_ms: int, at_boot: int, max_writes: int) -> None:
        self.writes = at_boot
        self._interval_ms = self._next_ms = interval_ms
        self._max_writes = max_writes

    def advance(self, uptime_ms: int) -> None:
        if uptime_ms >= self._next_ms:
            earned = 1 + (uptime_ms - self._next_ms) // self._interval_ms
            self.writes = min(self._max_writes, self.writes + earned)
            self._next_ms += earned * self._interval_ms

    def spend(self) -> bool:
        if not self.writes:
            return False
        self.writes -= 1
        return True

"""Storage in RAM, which is lost at a restart."""


class MemoryFolder:
    """Has the methods of `storage.Folder`, for a node that cannot use its flash."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def names(self) -> list[str]:
        return list(self.files)

    def read(self, name: str) -> bytes:
        if name not in self.files:
            raise OSError(name)
        return self.files[name]

    def write(self, name: str, data: bytes) -> None:
        self.files[name] = data

    def rename(self, name: str, new_name: str) -> None:
        self.write(new_name, self.read(name))
        del self.files[name]

    def remove(self, name: str) -> None:
        self.files.pop(name, None)

from guardband_node.memory_folder import MemoryFolder
from guardband_node.storage import Folder, Storage
from guardband_protocol import topics
from tests.support.node_rig import TOLERANCE, Rig
from tests.support.portable import ON_MICROPYTHON


class PowerCut(BaseException):
    pass


class InterruptibleFolder(MemoryFolder):
    """Worse than littlefs: a file is emptied, and then grows by `piece` bytes a step."""

    def __init__(self, piece=1):
        super().__init__()
        self.steps_left = None
        self._piece = piece

    def write(self, name, data):
        for length in list(range(0, len(data), self._piece)) + [len(data)]:
            self._step()
            self.files[name] = data[:length]

    def rename(self, name, new_name):
        self._step()
        self.files[new_name] = self.files.pop(name)

    def remove(self, name):
        self._step()
        super().remove(name)

    def _step(self):
        if self.steps_left is not None:
            self.steps_left -= 1
            if self.steps_left < 0:
                self.steps_left = None
                raise PowerCut


def push(rig, version):
    """Whether the power lasted."""
    try:
        rig.send(topics.DESIRED, {"version": version, "channels": {"x": TOLERANCE}})
    except PowerCut:
        return False
    return True


def test_a_cut_at_every_step_leaves_the_old_or_the_new_tolerances():
    for earlier_sets in (0, 1, 2):
        steps, is_done = 0, False
        while not is_done:
            rig = Rig(InterruptibleFolder())
            for version in range(earlier_sets):
                push(rig, version + 1)
            rig.folder.steps_left = steps
            is_done = push(rig, 9)
            rig.folder.steps_left = None
            rig.reboot()
            assert rig.node.channel_set.version == (9 if is_done else earlier_sets)
            steps += 1
        assert steps > 80


def test_two_cuts_in_a_row_never_go_back_further():
    for first in range(7):
        for second in range(7):
            rig = Rig(InterruptibleFolder(50))
            push(rig, 1)
            for version, steps in ((2, first), (3, second)):
                before = rig.node.channel_set.version
                rig.folder.steps_left = steps
                push(rig, version)
                rig.folder.steps_left = None
                rig.reboot()
                assert rig.node.channel_set.version in (before, version)


def test_a_damaged_record_falls_back_and_never_replaces_its_fallback():
    storage = Storage(MemoryFolder())
    for number in (1, 2):
        storage.save("record", {"number": number})
    sound = storage.folder.files["record"]
    for i in range(len(sound)):
        storage.folder.files["record"] = sound[:i] + bytes([sound[i] ^ 1]) + sound[i + 1 :]
        assert storage.load("record") == {"number": 1}
    storage.save("record", {"number": 3})
    storage.remove("record")
    assert storage.load("record") == {"number": 1}


def test_a_cut_while_files_are_joined_sends_no_reading_twice():
    quick = {"channels": [{"name": "x", "period_ms": 5000}], "report_ms": 320_000}
    for steps in range(32):
        rig = Rig(
            InterruptibleFolder(2000), spill_files=3, backlog_bytes=4096, health_ms=1 << 30, **quick
        )
        rig.folder.steps_left = steps
        try:
            rig.run(1 << 30)
        except PowerCut:
            rig.reboot()
        rig.sync()
        times = [at_ms for at_ms, _ in rig.readings()]
        assert times == sorted(set(times))
        assert not [name for name in rig.folder.names() if name.startswith("batch")]


if ON_MICROPYTHON:
    import vfs

    def test_a_cut_in_every_flash_operation_of_real_littlefs():
        operations, is_done = 0, False
        while not is_done:
            flash = Flash()
            vfs.VfsLfs2.mkfs(flash)
            vfs.mount(vfs.VfsLfs2(flash), "/flash")
            rig = Rig(Folder("/flash/state"))
            push(rig, 1)
            push(rig, 2)
            flash.operations_left = operations
            push(rig, 3)
            is_done = flash.operations_left >= 0
            flash.operations_left = 1 << 20
            vfs.umount("/flash")
            vfs.mount(vfs.VfsLfs2(flash), "/flash")
            rig.reboot()
            assert rig.node.channel_set.version in ((3,) if is_done else (2, 3))
            vfs.umount("/flash")
            operations += 1
        assert operations > 4


class Flash:
    """The operation in which power fails is half done, and later ones fail."""

    BLOCK_BYTES, BLOCKS = 4096, 16

    def __init__(self):
        self.cells = bytearray(b"\xff" * self.BLOCK_BYTES * self.BLOCKS)
        self.operations_left = 1 << 20

    def readblocks(self, block, buffer, offset=0):
        start = block * self.BLOCK_BYTES + offset
        buffer[:] = self.cells[start : start + len(buffer)]

    def writeblocks(self, block, data, offset=0):
        self.operations_left -= 1
        length = len(data) if self.operations_left >= 0 else len(data) // 2
        if self.operations_left >= -1:
            start = block * self.BLOCK_BYTES + offset
            self.cells[start : start + length] = data[:length]
        return 0 if self.operations_left >= 0 else -5

    def ioctl(self, request, block):
        if request == 6:
            return self.writeblocks(block, b"\xff" * self.BLOCK_BYTES)
        return {4: self.BLOCKS, 5: self.BLOCK_BYTES}.get(request, 0)

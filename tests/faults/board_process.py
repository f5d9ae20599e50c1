"""A board of the suite: its process, its link, and the journal that outlives its boots."""

import json
import random
import subprocess
import threading

from guardband_sim.interpreter import HEAP_SIZE
from tests.faults.waiting import until
from tests.support import micropython


class BoardProcess:
    """`wire` is its proxy or its cable. Its readings are numbered from `first_number`."""

    def __init__(self, folder, settings, wire, seed, first_number=0):
        folder.mkdir()
        self.name, self.device = settings["node"], folder.name
        self.folder, self.settings, self.wire = folder, settings, wire
        self.process = None
        self._random = random.Random(f"{seed} {self.device}")
        self._first_number = first_number
        self._entries, self._reading = [], threading.Lock()
        self._read_bytes = 0
        (folder / "journal").touch()

    def power_on(self):
        numbered = sum(entry[0] in ("read", "event") for entry in self.journal())
        start = {
            "settings": self.settings,
            "device": self.device,
            "boot": self._random.getrandbits(30),
            "number": self._first_number + numbered,
            "cable_port": self.wire.port,
        }
        program = ["-X", f"heapsize={HEAP_SIZE}", "-m", "tests.faults.board_program"]
        with open(self.folder / "console", "ab") as console:
            self.process = subprocess.Popen(
                [micropython.interpreter(), *program],
                stdin=subprocess.PIPE,
                stdout=console,
                stderr=console,
                bufsize=0,
                cwd=self.folder,
                env=micropython.environment(),
            )
        self._await("boot", start)

    def power_off(self):
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process.stdin.close()
            self.process = None

    def ask(self, order, *details):
        """Call that method of the board's program."""
        return self._await("answer", [order, *details])[1]

    def journal(self):
        with self._reading, open(self.folder / "journal", "rb") as file:
            file.seek(self._read_bytes)
            whole_lines, end, _ = file.read().rpartition(b"\n")
            self._read_bytes += len(whole_lines + end)
            self._entries += map(json.loads, whole_lines.splitlines())
        return self._entries

    def expect(self, kind):
        """A condition that holds once the journal has a new entry of this kind."""
        seen = len(self.journal())

        def has_come():
            assert self.process.poll() is None, (self.folder / "console").read_text()
            return next((entry for entry in self.journal()[seen:] if entry[0] == kind), None)

        return has_come

    def _await(self, kind, message):
        has_come = self.expect(kind)
        self.process.stdin.write(json.dumps(message).encode() + b"\n")
        return until(has_come)

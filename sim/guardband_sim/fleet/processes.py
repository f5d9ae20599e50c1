"""A fleet of nodes, each a process that runs the firmware and its MQTT client."""

import json
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from guardband_sim.fleet import RECORD_FILE, FleetError
from guardband_sim.fleet.interpreter import Interpreter

TIMEOUT_S = 120.0

_FILES_A_NODE = 5  # two pipes, a log, a socket in a broker of this process, and one to spare
_OTHER_FILES = 256


class NodeProcess:
    """Runs `child` in `folder`. What it prints beside its answers goes to console.log there."""

    def __init__(self, folder: Path, interpreter: Interpreter) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._log = folder / "console.log"
        self._answers: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            interpreter.command("guardband_sim.fleet.child"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=folder,
            env=interpreter.environment(),
            # Ctrl-C is for the parent, which then ends its nodes. Each system ignores one of these.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    @property
    def pid(self) -> int:
        return self._process.pid

    def tell(self, command: dict[str, Any]) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # it has ended, and `answer` will say how
            self._process.stdin.write(json.dumps(command, ensure_ascii=False).encode() + b"\n")
            self._process.stdin.flush()

    def answer(self, timeout_s: float) -> dict[str, Any]:
        # In short waits, because on Windows Ctrl-C does not interrupt one.
        for _ in range(round(timeout_s * 4)):
            with suppress(queue.Empty):
                answer = self._answers.get(timeout=0.25)
                if answer is None:
                    raise self._error(f"ended with status {self._process.wait()}")
                return answer
        raise self._error(f"did not answer within {timeout_s:g} s")

    def kill(self) -> None:
        """End it as a power cut would."""
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin and self._process.stdin.close()
        self._listener.join()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        try:
            with self._process.stdout as lines, self._log.open("ab", buffering=0) as log:
                for line in lines:
                    if line.startswith(b"{") and line.endswith(b"\n"):
                        self._answers.put(json.loads(line))
                    elif line.strip():
                        log.write(line)
        finally:
            self._answers.put(None)

    def _error(self, what: str) -> FleetError:
        last_lines = self._log.read_text(errors="replace").splitlines()[-8:]
        heading = f"the simulated node {self._folder.name} {what}"
        return FleetError("\n  ".join([heading, *last_lines]))


class ProcessFleet:
    """Use it in a `with` block. Each node keeps its files in its own folder under `folder`."""

    def __init__(
        self, orders: list[dict[str, Any]], folder: Path, interpreter: Interpreter
    ) -> None:
        self.running: dict[str, NodeProcess] = {}
        self.step = 0
        self._folder = folder
        self._interpreter = interpreter
        self._orders = {order["settings"]["node"]: order for order in orders}
        self._boots = dict.fromkeys(self._orders, 0)

    def __enter__(self) -> Self:
        try:
            for name in self._orders:
                self.power_on(name)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for name in list(self.running):
            self.power_off(name)

    def power_on(self, name: str) -> None:
        """Boot a node from its stored state. It connects during the next `run`."""
        try:
            node = self.running[name] = NodeProcess(self._folder / name, self._interpreter)
        except OSError as error:
            raise FleetError(f"the simulated node {name} could not start: {error}") from None
        node.tell({"order": self._orders[name], "step": self.step, "boots": self._boots[name]})
        self._boots[name] += 1

    def power_off(self, name: str) -> None:
        self.running.pop(name).kill()

    def run(
        self, steps: int, versions: dict[str, int], wait_s: float = TIMEOUT_S
    ) -> dict[str, dict[str, Any]]:
        """Advance every node, and return their statuses.

        Each then has `wait_s` to become `settled`: to learn the time, have all its reports
        acknowledged, and answer its tolerance set in `versions`.
        """
        self.step += steps
        for name, node in self.running.items():
            node.tell({"steps": steps, "version": versions.get(name, 0), "wait_s": wait_s})
        return {name: node.answer(wait_s + TIMEOUT_S) for name, node in self.running.items()}

    def record(self, name: str) -> list[dict[str, Any]]:
        """Each step that the node has taken, in all its boots, as `Station.take_step` gives it."""
        lines = (self._folder / name / RECORD_FILE).read_bytes().splitlines()
        return [json.loads(line) for line in lines]


def allow_open_files(nodes: int) -> None:
    """macOS allows a process 256 until it asks for more. Call it before a broker starts here."""
    count = _OTHER_FILES + _FILES_A_NODE * nodes
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard)
            )

"""A fleet of nodes, each a process that runs the firmware and its MQTT client."""

import json
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from guardband_sim import SimulatorError
from guardband_sim.fleet import STEP_LOG_FILE
from guardband_sim.interpreter import Interpreter

TIMEOUT_S = 120.0

_FILES_PER_NODE = 5  # two pipes, a log, a socket in a broker of this process, and one to spare
_OTHER_FILES = 256


class NodeProcess:
    """Runs `child` in `folder`. Everything that it prints, except statuses, goes to console.log."""

    def __init__(self, folder: Path, interpreter: Interpreter) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._log = folder / "console.log"
        self._statuses: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            interpreter.command("guardband_sim.fleet.child"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=folder,
            env=interpreter.environment(),
            # Only the parent gets Ctrl-C. The first option is for POSIX, the second for Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._reader = threading.Thread(target=self._read_output, daemon=True)
        self._reader.start()

    def send(self, command: dict[str, Any]) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # it has ended, and `receive` will report why
            self._process.stdin.write(json.dumps(command, ensure_ascii=False).encode() + b"\n")
            self._process.stdin.flush()

    def receive(self, timeout_s: float) -> dict[str, Any]:
        # Many short waits, because on Windows Ctrl-C does not interrupt a wait.
        for _ in range(round(timeout_s * 4)):
            with suppress(queue.Empty):
                status = self._statuses.get(timeout=0.25)
                if status is None:
                    raise self._error(f"ended with status {self._process.wait()}")
                return status
        raise self._error(f"did not answer within {timeout_s:g} s")

    def kill(self) -> None:
        """End it as a power cut would."""
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin and self._process.stdin.close()
        self._reader.join()

    def _read_output(self) -> None:
        assert self._process.stdout is not None
        try:
            with self._process.stdout as lines, self._log.open("ab", buffering=0) as log:
                for line in lines:
                    if line.startswith(b"{") and line.endswith(b"\n"):
                        self._statuses.put(json.loads(line))
                    elif line.strip():
                        log.write(line)
        finally:
            self._statuses.put(None)

    def _error(self, what: str) -> SimulatorError:
        last_lines = self._log.read_text(errors="replace").splitlines()[-8:]
        heading = f"the simulated node {self._folder.name} {what}"
        return SimulatorError("\n  ".join([heading, *last_lines]))


class ProcessFleet:
    """Use it in a `with` block. Each node keeps its files in its own folder under `folder`."""

    def __init__(self, specs: list[dict[str, Any]], folder: Path, interpreter: Interpreter) -> None:
        self.running: dict[str, NodeProcess] = {}
        self.step = 0
        self._folder = folder
        self._interpreter = interpreter
        self._specs = {spec["settings"]["node"]: spec for spec in specs}
        self._boots = dict.fromkeys(self._specs, 0)

    def __enter__(self) -> Self:
        try:
            for name in self._specs:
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
            raise SimulatorError(f"the simulated node {name} could not start: {error}") from None
        node.send({"spec": self._specs[name], "step": self.step, "boots": self._boots[name]})
        self._boots[name] += 1

    def power_off(self, name: str) -> None:
        self.running.pop(name).kill()

    def run(
        self, steps: int, versions: dict[str, int], timeout_s: float = TIMEOUT_S
    ) -> dict[str, dict[str, Any]]:
        """Advance every node, and return their statuses.

        Each then has `timeout_s` to become `settled`: to get the time, have all its reports
        acknowledged, and answer its tolerance set in `versions`.
        """
        self.step += steps
        for name, node in self.running.items():
            node.send({"steps": steps, "version": versions.get(name, 0), "timeout_s": timeout_s})
        return {name: node.receive(timeout_s + TIMEOUT_S) for name, node in self.running.items()}

    def step_log(self, name: str) -> list[dict[str, Any]]:
        """What `SimNode.take_step` returned for each of the node's steps, over all its boots."""
        lines = (self._folder / name / STEP_LOG_FILE).read_bytes().splitlines()
        return [json.loads(line) for line in lines]


def raise_open_file_limit(nodes: int) -> None:
    """Raise the limit on open files, which is 256 on macOS. Call it before a broker starts."""
    count = _OTHER_FILES + _FILES_PER_NODE * nodes
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard)
            )

"""The two ends of a virtual board's cable: a running interpreter, and a pseudo-terminal."""

import json
import os
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from guardband_sim.interpreter import Interpreter

_READ_BYTES = 65_536
_CTRL_C = b"\x03"
_UNREAD_TIMEOUT_S = 2.0


class BoardProcess:
    """One boot of the board. Reading from it and writing to its input never block."""

    def __init__(self, interpreter: Interpreter, setup: dict[str, Any]) -> None:
        child_stdin, self._stdin_fd = os.pipe()
        self.output_fd, child_output = os.pipe()
        child_commands, self._commands_fd = os.pipe()
        self.events_fd, child_events = os.pipe()
        for fd in (child_stdin, self._stdin_fd, self.output_fd, self.events_fd):
            os.set_blocking(fd, False)
        command = interpreter.command("guardband_sim.board.child")
        self._child = subprocess.Popen(
            [*command, str(child_commands), str(child_events)],
            stdin=child_stdin,
            stdout=child_output,
            stderr=child_output,
            cwd=os.sep,  # not the flash, whose packages would hide the simulator's
            env=interpreter.environment() | {"PYTHONUNBUFFERED": "1"},
            pass_fds=(child_commands, child_events),
            start_new_session=True,  # so that the user's own Ctrl-C does not reach it
        )
        for fd in (child_stdin, child_output, child_commands, child_events):
            os.close(fd)
        self._pending_input = self._partial_event = b""
        self._is_interrupting = False
        self.send_command(setup)

    def send_command(self, command: object) -> None:
        with suppress(BrokenPipeError):
            os.write(self._commands_fd, json.dumps(command).encode() + b"\n")

    def write_input(self, data: bytes) -> None:
        """Input after a Ctrl-C waits until the program has stopped, so that the REPL gets it."""
        self._pending_input += data
        if self._is_interrupting:
            return
        if before := self._pending_input.partition(_CTRL_C)[0]:
            with suppress(BlockingIOError, BrokenPipeError):
                self._pending_input = self._pending_input[os.write(self._stdin_fd, before) :]
        if self._pending_input.startswith(_CTRL_C):
            self._is_interrupting = True
            self.send_command(["interrupt"])

    def read_output(self) -> bytes:
        return _read(self.output_fd).replace(b"\n", b"\r\n")

    def read_events(self) -> list[list]:
        """A process that has died counts as one that asked for a reset."""
        *lines, self._partial_event = (self._partial_event + _read(self.events_fd)).split(b"\n")
        events = [json.loads(line) for line in lines]
        for event in events:
            if event[0] == "interrupted":
                self._end_interrupt(stopped_a_program=event[1])
        return events if self._child.poll() is None else [["reset"]]

    def kill(self) -> None:
        self._child.kill()
        self._child.wait()
        for fd in (self._stdin_fd, self.output_fd, self._commands_fd, self.events_fd):
            os.close(fd)

    def _end_interrupt(self, stopped_a_program: bool) -> None:
        self._pending_input, self._is_interrupting = self._pending_input[1:], False
        if not stopped_a_program:  # the REPL reads it as a key
            with suppress(BlockingIOError, BrokenPipeError):
                os.write(self._stdin_fd, _CTRL_C)


class PseudoTerminal:
    """A serial port at the path `link`. As on a real line, data that nobody reads is lost."""

    def __init__(self, link: Path) -> None:
        import tty  # Windows has none

        self.fd, self._host_fd = os.openpty()
        tty.setraw(self._host_fd)
        os.set_blocking(self.fd, False)
        self.unsent = b""
        self._link = link
        self._progress_s = time.monotonic()
        link.unlink(missing_ok=True)
        link.symlink_to(os.ttyname(self._host_fd))

    def read(self) -> bytes:
        return _read(self.fd)

    def write(self, data: bytes) -> None:
        if not self.unsent:
            self._progress_s = time.monotonic()
        self.unsent += data
        try:
            if self.unsent:
                self.unsent = self.unsent[os.write(self.fd, self.unsent) :]
                self._progress_s = time.monotonic()
        except BlockingIOError:
            if time.monotonic() - self._progress_s > _UNREAD_TIMEOUT_S:
                self.unsent = b""

    def close(self) -> None:
        self._link.unlink(missing_ok=True)
        os.close(self.fd)
        os.close(self._host_fd)


def _read(fd: int) -> bytes:
    try:
        return os.read(fd, _READ_BYTES)
    except BlockingIOError:
        return b""

"""A board's REPL: the friendly mode for one line at a time, the raw mode, and raw paste.

The interpreter's own REPL blocks while it waits, which would stop the timer that feeds a
watchdog, and CPython has no raw mode. This follows MicroPython's reference, "The MicroPython
Interactive Interpreter Mode".
"""

import os
import select
import sys

from guardband_sim.board.mcu import Mcu
from guardband_sim.hardware import machine

_RAW, _FRIENDLY, _CANCEL, _END, _PASTE = b"\x01", b"\x02", b"\x03", b"\x04", b"\x05"
_WINDOW_BYTES = 2048
_IDLE_POLL_MS = 20


class Repl:
    def __init__(self, mcu: Mcu) -> None:
        self._mcu = mcu
        self._in, self._out = [getattr(s.buffer, "raw", s.buffer) for s in (sys.stdin, sys.stdout)]
        self._readable = select.poll()
        self._readable.register(self._in, select.POLLIN)
        self._unread = b""
        self._globals = {"__name__": "__main__"}

    def boot(self) -> None:
        """Never returns. After a soft reset from the raw REPL, a board skips main.py."""
        is_raw = self._mcu.setup["is_raw"]
        try:
            for name in ("boot.py",) if is_raw else ("boot.py", "main.py"):
                if name in os.listdir("."):
                    with open(name) as file:
                        self._print_error(self._run(file.read(), name))
            while self._raw_repl() if is_raw else self._friendly_repl():
                is_raw = not is_raw
            self._out.write(b"MPY: soft reboot\n")
            self._mcu.halt("soft_reset", is_raw)
        except machine.Reset:
            self._mcu.halt("reset")

    def _friendly_repl(self) -> bool:
        """Returns True to change to the other mode, and False for a soft reset."""
        self._out.write(f"{sys.version}; virtual {self._mcu.setup['board']}\n>>> ".encode())
        line = b""
        while True:
            key = self._read(1)
            if key in (_RAW, _END):
                self._out.write(b"\n")
                return key == _RAW
            if key in (b"\r", _CANCEL, _FRIENDLY):
                self._out.write(b"\n")
                if key == b"\r" and line.strip():
                    self._print_error(self._run(line, "<stdin>", "single"))
                self._out.write(b">>> ")
                line = b""
            elif key in (b"\x08", b"\x7f"):
                self._out.write(b"\x08 \x08" if line else b"")
                line = line[:-1]
            elif key >= b" ":
                self._out.write(key)
                line += key

    def _raw_repl(self) -> bool:
        key, code = _RAW, b""
        while key != _FRIENDLY:
            if key == _RAW and code == _PASTE + b"A":
                self._run_raw(self._read_paste())
            elif key == _RAW:
                self._out.write(b"raw REPL; CTRL-B to exit\n>")
            elif key == _END:
                self._out.write(b"OK" if code else b"OK\n")
                if not code:
                    return False
                self._run_raw(code)
            code = b"" if key in (_RAW, _CANCEL, _END) else code + key
            key = self._read(1)
        self._out.write(b"\n")
        return True

    def _read_paste(self) -> bytes:
        self._out.write(b"R\x01" + _WINDOW_BYTES.to_bytes(2, "little"))
        code = b""
        while True:
            piece = self._read(_WINDOW_BYTES - len(code) % _WINDOW_BYTES)
            ends = [piece.find(key) for key in (_END, _CANCEL) if key in piece]
            if ends:
                end = min(ends)
                self._unread = piece[end + 1 :] + self._unread
                self._out.write(_END)
                is_complete = piece[end : end + 1] == _END
                return code + piece[:end] if is_complete else b"raise KeyboardInterrupt"
            code += piece
            if len(code) % _WINDOW_BYTES == 0:
                self._out.write(_RAW)

    def _run_raw(self, code: bytes) -> None:
        error = self._run(code, "<stdin>")
        self._mcu.poll()
        self._out.write(_END)
        self._print_error(error)
        self._out.write(_END + b">")

    def _run(self, code: "str | bytes", name: str, mode: str = "exec") -> "BaseException | None":
        self._mcu.is_running_program = True
        try:
            exec(compile(code, name, mode), self._globals)
        except (Exception, KeyboardInterrupt) as error:
            return error
        except SystemExit:
            pass
        finally:
            self._mcu.is_running_program = False
        return None

    def _print_error(self, error: "BaseException | None") -> None:
        if error is None:
            return
        if sys.implementation.name == "micropython":
            sys.print_exception(error)  # type: ignore[attr-defined]
        else:
            print(f"{type(error).__name__}: {error}")

    def _read(self, max_bytes: int) -> bytes:
        while not self._unread:
            self._mcu.poll()
            if self._readable.poll(_IDLE_POLL_MS):
                self._unread = self._in.read(_WINDOW_BYTES) or b""
        piece, self._unread = self._unread[:max_bytes], self._unread[max_bytes:]
        return piece

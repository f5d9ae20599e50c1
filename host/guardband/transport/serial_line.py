"""A node on a serial port, which may be unplugged and plugged in again at any time."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import serial
from serial.tools import list_ports

from guardband.transport.message import Message
from guardband_protocol import Refused, codec, framing, topics

log = logging.getLogger(__name__)

BAUD = 115_200
_POLL_S = 0.02
_REOPEN_S = 0.5
_MAX_WAITING = 256


def open_port(name: str, timeout_s: float) -> serial.Serial:
    """Open a board's port without resetting the board.

    An ESP32 board resets while RTS is on and DTR is off, and a board with native USB stays silent
    without DTR. So both stay on, as the system sets them. Windows switches them one at a time, so
    there they stay off for a USB bridge, which is any port that Microsoft's driver does not serve.
    """
    port = serial.Serial(None, BAUD, timeout=timeout_s, write_timeout=10, exclusive=True)
    port.port = name
    if os.name == "nt":
        makers = {each.device: each.manufacturer for each in list_ports.comports()}
        port.dtr = port.rts = makers.get(name.upper(), "Microsoft") == "Microsoft"
    port.open()
    return port


class SerialLink:
    """Like a broker, it says that a node is offline when its line goes."""

    def __init__(
        self,
        port: str,
        root: str,
        deliver: Callable[["SerialLink", list[Message], int], None],
        is_borrowed: Callable[[], bool],
    ) -> None:
        """`deliver` is given the link, its messages and the number of damaged frames.

        The port stays closed while `is_borrowed`, so that a board can be flashed.
        """
        self.openings = 0
        self._is_borrowed = is_borrowed
        self.port = port
        self._root = root
        self._deliver = deliver
        self._waiting: deque[Message] = deque(maxlen=_MAX_WAITING)
        self._last: Message | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name=port, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def send(self, message: Message) -> None:
        self._waiting.append(message)

    def _supervise(self) -> None:
        reported = None
        while not self._stopping.is_set():
            try:
                if not self._is_borrowed():
                    with open_port(self.port, _POLL_S) as port:
                        log.info("Opened %s", self.port)
                        reported = None
                        self._serve(port)
            except Exception as fault:  # pyserial lets the platform's own errors through
                if str(fault) != reported:
                    log.warning("No link on %s: %s", self.port, fault)
                reported = str(fault)
            if not self._stopping.is_set():
                self._deliver_will()
                self._stopping.wait(_REOPEN_S)

    def _serve(self, port: serial.Serial) -> None:
        self._waiting.clear()
        self.openings += 1
        reader = framing.FrameReader()
        asked_s = time.monotonic()
        while not self._stopping.is_set():
            if time.monotonic() - asked_s > _REOPEN_S:
                if self._is_borrowed():
                    return
                asked_s = time.monotonic()
            frames = reader.feed(port.read(max(1, port.in_waiting)))
            damaged, reader.damaged_frames = reader.damaged_frames, 0
            if frames or damaged:
                messages = [Message(*frame) for frame in frames]
                self._last = messages[-1] if messages else self._last
                self._deliver(self, messages, damaged)
            if self._waiting:
                topic, payload, _ = self._waiting.popleft()
                port.write(framing.frame(topic, payload))

    def _deliver_will(self) -> None:
        last, self._last = self._last, None
        if last is not None:
            with suppress(Refused):
                node = topics.split(last.topic, self._root)[0]
                boot = codec.decode(last.payload, codec.MAX_UP_BYTES).get("boot")
                will = codec.encode({"node": node, "boot": boot, "online": False})
                self._deliver(
                    self, [Message(topics.up(node, topics.PRESENCE, self._root), will)], 0
                )

"""The link to a node on a serial port, which may be unplugged and plugged in at any time."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import serial
from serial.tools import list_ports

from guardband.transport.link import Deliver, Link, Message, MessageBatch
from guardband_protocol import Refused, codec, framing, topics

log = logging.getLogger(__name__)

BAUD = 115_200
READ_TIMEOUT_S = 0.02
REOPEN_S = 0.5
MAX_UNSENT_MESSAGES = 256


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


class SerialPortLink(Link):
    """When the port is lost, it delivers the node's last will, as a broker would.

    The port stays closed while `is_borrowed` returns true, so that a board can be flashed.
    """

    def __init__(
        self,
        port: str,
        topic_root: str,
        deliver: Deliver,
        count_damaged: Callable[[int], None],
        is_borrowed: Callable[[], bool],
    ) -> None:
        self.times_opened = 0
        self._port = port
        self._root = topic_root
        self._deliver = deliver
        self._count_damaged = count_damaged
        self._is_borrowed = is_borrowed
        self._unsent: deque[Message] = deque(maxlen=MAX_UNSENT_MESSAGES)
        self._last_received: Message | None = None
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=port, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def send(self, messages: list[Message]) -> None:
        self._unsent.extend(messages)

    def _run(self) -> None:
        last_error = None
        while not self._stopping.is_set():
            try:
                if not self._is_borrowed():
                    with open_port(self._port, READ_TIMEOUT_S) as port:
                        log.info("Opened %s", self._port)
                        last_error = None
                        self._serve(port)
            except Exception as error:  # pyserial lets the platform's own errors through
                if str(error) != last_error:
                    log.warning("No link on %s: %s", self._port, error)
                last_error = str(error)
            if not self._stopping.is_set():
                self._deliver_will()
                self._stopping.wait(REOPEN_S)

    def _serve(self, port: serial.Serial) -> None:
        self._unsent.clear()
        self.times_opened += 1
        reader, checked_s = framing.FrameReader(), time.monotonic()
        while not self._stopping.is_set():
            if time.monotonic() - checked_s > REOPEN_S:
                if self._is_borrowed():
                    return
                checked_s = time.monotonic()
            messages = [Message(*each) for each in reader.feed(port.read(max(1, port.in_waiting)))]
            if reader.damaged_frames:
                self._count_damaged(reader.damaged_frames)
                reader.damaged_frames = 0
            if messages:
                self._last_received = messages[-1]
                self._deliver(MessageBatch(messages))
            if self._unsent:
                topic, payload, _ = self._unsent.popleft()
                port.write(framing.frame(topic, payload))

    def _deliver_will(self) -> None:
        last, self._last_received = self._last_received, None
        if last is not None:
            with suppress(Refused):
                node = topics.split(last.topic, self._root)[0]
                boot = codec.decode(last.payload, codec.MAX_UP_BYTES).get("boot")
                will = codec.encode({"node": node, "boot": boot, "online": False})
                topic = topics.up(node, topics.PRESENCE, self._root)
                self._deliver(MessageBatch([Message(topic, will)]))

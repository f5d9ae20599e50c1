"""The bench's one connection to the node, on which it stands in for the host."""

import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, Self

from guardband.bench.equipment import NODE
from guardband.provision.ports import Port, SerialConnection
from guardband_protocol import Refused, codec, framing, topics, uplink


class SerialConsole:
    """A thread acknowledges reports at once, so that a pause between tests thins no backlog."""

    def __init__(self, port: Port) -> None:
        self._line = SerialConnection(port)
        self._using_line = threading.Lock()
        self._inbox: SimpleQueue[tuple[str, dict[str, Any]]] = SimpleQueue()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._listen, name="bench console", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._line.close()

    def send(self, kind: str, message: dict[str, Any]) -> None:
        with self._using_line:
            self._line.write(framing.frame(topics.down(NODE, kind), codec.encode(message)))

    def receive(self, timeout_s: float) -> tuple[str, dict[str, Any]] | None:
        try:
            return self._inbox.get(timeout=timeout_s)
        except Empty:
            return None

    def _listen(self) -> None:
        reader = framing.FrameReader()
        while not self._stopping.is_set():
            for topic, payload in reader.feed(self._line.read()):
                with suppress(Refused):
                    kind = topics.split(topic)[2]
                    self._take(kind, uplink.decode(NODE, kind, payload))

    def _take(self, kind: str, message: dict[str, Any]) -> None:
        self._inbox.put((kind, message))
        if kind == topics.REPORT:
            self.send(topics.ACK, {"boot": message["boot"], "seqs": [message["seq"]]})
        elif kind == topics.TIME:
            echo = {key: message[key] for key in ("boot", "uptime_ms")}
            self.send(topics.TIME, echo | {"unix_ms": time.time_ns() // 1_000_000})

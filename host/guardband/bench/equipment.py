"""The bench's equipment: the three interfaces that it needs, and the built-in implementations."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, Protocol, Self

from guardband.domain.durations import unix_ms
from guardband.errors import UserError
from guardband.provision import Say, bundle
from guardband.provision.install import mirror
from guardband.provision.ports import Port, SerialConnection
from guardband.provision.repl import RawRepl
from guardband_protocol import Refused, codec, framing, topics, uplink

NODE = "bench"
SIGNAL = "signal"  # the channel under test, in volts
WITNESS = "witness"  # a second channel, which stays at nominal
NOMINAL_V = 1.0

_SUPPLY_ERROR_V = 0.05  # the 3.3 V supplies of two boards differ by a percent or two


class Stimulus(Protocol):
    name: str
    most_ahead: int  # the maximum number of values in one call to `give`
    error_v: float  # how far a reading may be from the value given

    def give(self, values_v: Sequence[float | None]) -> None:
        """Apply one value for each sample, and then hold the last. None cuts the wire."""


class Power(Protocol):
    def off(self) -> None: ...

    def on(self) -> None: ...


class Console(Protocol):
    def send(self, kind: str, message: dict[str, Any]) -> None: ...

    def receive(self, timeout_s: float) -> tuple[str, dict[str, Any]] | None:
        """The kind and the content of the node's next message."""


class SerialConsole:
    """The bench's one connection to the node, on which it acts as the host.

    A thread acknowledges reports at once, so that the node's backlog does not fill between tests.
    """

    def __init__(self, port: Port) -> None:
        self._connection = SerialConnection(port)
        self._write_lock = threading.Lock()
        self._inbox: SimpleQueue[tuple[str, dict[str, Any]]] = SimpleQueue()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._read, name="bench console", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._connection.close()

    def send(self, kind: str, message: dict[str, Any]) -> None:
        with self._write_lock:
            self._connection.write(framing.frame(topics.down(NODE, kind), codec.encode(message)))

    def receive(self, timeout_s: float) -> tuple[str, dict[str, Any]] | None:
        try:
            return self._inbox.get(timeout=timeout_s)
        except Empty:
            return None

    def _read(self) -> None:
        reader = framing.FrameReader()
        while not self._stopping.is_set():
            for topic, payload in reader.feed(self._connection.read()):
                with suppress(Refused):
                    kind = topics.split(topic)[2]
                    self._on_message(kind, uplink.decode(NODE, kind, payload))

    def _on_message(self, kind: str, message: dict[str, Any]) -> None:
        self._inbox.put((kind, message))
        if kind == topics.REPORT:
            self.send(topics.ACK, {"boot": message["boot"], "seqs": [message["seq"]]})
        elif kind == topics.TIME:
            echo = {key: message[key] for key in ("boot", "uptime_ms")}
            self.send(topics.TIME, echo | {"unix_ms": unix_ms()})


class InjectedSamples:
    """A stimulus that needs no wiring: the node uses these samples in place of its sensors."""

    name = "injected"
    most_ahead = 60  # about 600 bytes
    error_v = 1e-4

    def __init__(self, console: Console) -> None:
        self._console = console

    def give(self, values_v: Sequence[float | None]) -> None:
        signal = [None if value is None else round(value, 5) for value in values_v]
        self._console.send("inject", {"samples": {SIGNAL: signal, WITNESS: [NOMINAL_V]}})


class PicoRig:
    """The second Pico, as a power switch. Starting its firmware switches the node off."""

    def __init__(self, repl: RawRepl, say: Say) -> None:
        info = repl.board_info()
        if not info.chip.startswith("RP2") or info.node is not None:
            repl.restart()
            what = f"the node {info.node!r}" if info.node else f"an {info.chip}"
            raise UserError(f"the rig must be a spare Pico, but the board on {repl.port} is {what}")
        mirror(repl, bundle.compiled(bundle.sources("guardband_rig"), info.mpy), say)
        for module in ("guardband_rig", "guardband_rig.rig"):  # an earlier run may have loaded them
            repl.run(f"import sys\nsys.modules.pop({module!r}, None)")
        repl.run("import guardband_rig\nrig = guardband_rig.Rig()")
        self.repl = repl

    def off(self) -> None:
        self.repl.run("rig.power_off()")

    def on(self) -> None:
        self.repl.run("rig.power_on()")


class RigVoltages:
    """A stimulus of real voltages from the second Pico."""

    name = "voltages"
    most_ahead = 1

    def __init__(self, rig: PicoRig, converter_error_v: float) -> None:
        self.error_v = converter_error_v + _SUPPLY_ERROR_V
        self._rig = rig

    def give(self, values_v: Sequence[float | None]) -> None:
        (signal_v,) = (None if value is None else float(value) for value in values_v)
        self._rig.repl.run(f"rig.set_voltages({signal_v!r}, {NOMINAL_V!r})")

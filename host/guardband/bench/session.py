"""What a scenario can do with a node: push tolerances, play values, and cycle its power.

Results are counted in the node's own readings, never by the host's clock, so a busy computer makes
a run slower and changes nothing else. Tolerances are in wire form, as a test may send invalid ones.
"""

import time
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from guardband.bench.equipment import NOMINAL_V, SIGNAL, WITNESS, Console, Power, Stimulus
from guardband_protocol import OK, topics

PREVENTIVE_V, MAIN_V = 1.6, 2.1
PLAUSIBLE_V = (0.3, 3.0)  # a cut wire reads less, even on an ESP32
BASE_TOLERANCE = {"nominal": NOMINAL_V, "high": {"preventive": PREVENTIVE_V, "main": MAIN_V}}

_RESEND_PERIOD_S = 1.0
_SETTLING_READINGS = 6  # more than a vote's window, or the recovery from a fault


class CheckFailed(AssertionError):
    """The node did not do what it should."""


class MissingEquipment(Exception):
    """The bench does not have the equipment for this scenario."""


def check(condition: object, message: str) -> None:
    if not condition:
        raise CheckFailed(message)


@dataclass(frozen=True)
class BenchReading:
    at_ms: int  # the node's uptime
    value: float | None
    verdict: str | None
    witness: str | None  # the verdict of the other channel
    given: int | None  # its index among the values played; None if it only repeats one


class _BootLog:
    """What the node has reported during one boot."""

    def __init__(self) -> None:
        self.readings: list[tuple[int, float | None]] = []  # of the signal
        self.seqs: set[int] = set()
        self.reported: dict[str, Any] = {}  # its last `reported` message
        self._changes: dict[str, list[tuple[int, str]]] = defaultdict(list)

    def add_report(self, report: dict[str, Any]) -> None:
        if report["seq"] in self.seqs:
            return
        self.seqs.add(report["seq"])
        for at_ms, value in report.get("readings", {}).get(SIGNAL, ()):
            # Readings that are sent again from before the port opened are of no use to a scenario.
            if not self.readings or at_ms > self.readings[-1][0]:
                self.readings.append((at_ms, value))
        for change in report.get("verdicts", ()):
            insort(self._changes[change["channel"]], (change["at_ms"], change["verdict"]))

    def has_first_verdicts(self) -> bool:
        """They come late if the node sent its first report before the port was open."""
        witness = self._changes[WITNESS]
        return bool(self._changes[SIGNAL] and witness and witness[-1][1] == OK)

    def reading(self, index: int, given: int | None) -> BenchReading:
        at_ms, value = self.readings[index]
        verdicts = self._verdict(SIGNAL, at_ms), self._verdict(WITNESS, at_ms)
        return BenchReading(at_ms, value, *verdicts, given)

    def _verdict(self, channel: str, at_ms: int) -> str | None:
        changes = self._changes[channel]
        position = bisect_right(changes, at_ms, key=lambda change: change[0])
        return changes[position - 1][1] if position else None


class Bench:
    """`patience_s` is the timeout of each wait for the node."""

    def __init__(
        self,
        console: Console,
        stimulus: Stimulus,
        power: Power | None,
        period_ms: int,
        patience_s: float = 30,
    ) -> None:
        self.stimulus = stimulus
        self.period_ms = period_ms
        self.patience_s = patience_s
        self._console = console
        self._power = power
        self._boot: int | None = None  # the number of the present boot
        self._logs: dict[int | None, _BootLog] = defaultdict(_BootLog)

    @property
    def version(self) -> int:
        """The version of the tolerances that the node last reported."""
        return self._log.reported.get("version", 0)

    def begin(self, **tolerance: Any) -> None:
        """Bring the node to `ok` at nominal, under the base tolerance with these changes."""
        self._receive_pending()
        if not self._log.reported:
            self._ask_version()
        self.apply()
        if not self._log.has_first_verdicts():
            self.play([NOMINAL_V])
            self._wait("ok on the second channel", self._log.has_first_verdicts)
        verdict = self.play([NOMINAL_V] * _SETTLING_READINGS)[-1].verdict
        check(verdict == OK, f"the verdict at nominal is {verdict}")
        if tolerance:
            self.apply(**tolerance)

    def apply(self, **tolerance: Any) -> None:
        """Push the base tolerance with these changes, and fail unless the node confirms it."""
        version = self.version + 1
        answer = self.push(BASE_TOLERANCE | tolerance, version)
        check(answer["version"] == version, f"the node did not apply version {version}: {answer}")

    def push(self, tolerance: dict[str, Any], version: int) -> dict[str, Any]:
        """Send any tolerance under any version, and return the node's `reported` message."""
        self._receive_pending()
        log, previous, is_old = self._log, self._log.reported, version <= self.version

        def is_answered() -> bool:
            refused = (log.reported.get("refused") or {}).get("version")
            return log.reported is not previous and (is_old or version in (self.version, refused))

        send = partial(self._send_tolerance, tolerance, version)
        self._wait(f"answer to version {version}", is_answered, send)
        # The next report, and the batch that is still open, hold readings from before the change.
        reports = len(log.seqs)
        self._wait("report", lambda: len(log.seqs) >= reports + 2)
        return log.reported

    def play(self, values_v: Sequence[float | None]) -> list[BenchReading]:
        """Apply each value for one sample or more, and return all readings of that time.

        None cuts the wire. A value is read more than once if the next one comes late.
        """
        self._receive_pending()
        log = self._log
        readings, position = log.readings, len(log.readings)
        given_at: dict[int, int] = {}

        def has_read(value: float | None) -> bool:
            nonlocal position
            while position < len(readings) and not self._matches(readings[position][1], value):
                position += 1
            return position < len(readings)

        for index, value in enumerate(values_v):
            if index % self.stimulus.most_ahead == 0:
                self.stimulus.give(values_v[index : index + self.stimulus.most_ahead])
            what = "reading of the cut wire" if value is None else f"reading of {value:.3f} V"
            self._wait(what, partial(has_read, value))
            given_at[position] = index
            position += 1
        # A reading's verdict may arrive in the report after it.
        self._wait("further reading", lambda: len(readings) > position)
        first = min(given_at, default=position)
        return [log.reading(index, given_at.get(index)) for index in range(first, position)]

    def cycle_power(self) -> None:
        """Returns when the node has booted again, and has reported its tolerance version."""
        if self._power is None:
            raise MissingEquipment("needs a rig to switch the power")
        self._receive_pending()
        self._power.off()
        self._power.on()
        self._ask_version(previous_boot=self._boot)

    @property
    def _log(self) -> _BootLog:
        return self._logs[self._boot]

    def _ask_version(self, previous_boot: int | None = None) -> None:
        """A node never applies version 0, but it answers with the version that it runs."""
        self._wait(
            "answer" if previous_boot is None else "new boot after the power cycle",
            lambda: self._boot != previous_boot and self._log.reported,
            partial(self._send_tolerance, BASE_TOLERANCE, 0),
            may_restart=True,
        )

    def _send_tolerance(self, tolerance: dict[str, Any], version: int) -> None:
        channels = {SIGNAL: tolerance, WITNESS: BASE_TOLERANCE}
        self._console.send(topics.DESIRED, {"version": version, "channels": channels})

    def _matches(self, reading: float | None, given: float | None) -> bool:
        if given is None:
            return reading is None or reading < PLAUSIBLE_V[0]
        return reading is not None and abs(reading - given) <= self.stimulus.error_v

    def _receive_pending(self) -> None:
        while message := self._console.receive(0):
            self._on_message(*message)

    def _on_message(self, kind: str, message: dict[str, Any]) -> None:
        if kind == topics.REPORT:  # it may be from the backlog of an earlier boot
            self._logs[message["boot"]].add_report(message)
            return
        self._boot = message["boot"]
        if kind == topics.REPORTED:
            self._log.reported = message

    def _wait(
        self,
        what: str,
        condition: Callable[[], object],
        send_request: Callable[[], None] = lambda: None,
        may_restart: bool = False,
    ) -> None:
        boot, began_s, requests = self._boot, time.monotonic(), 0
        while not condition():
            waited_s = time.monotonic() - began_s
            if waited_s > self.patience_s:
                readings = self._log.readings
                last = f"; its last reading was {readings[-1][1]}" if readings else ""
                raise CheckFailed(f"the node gave no {what} in {self.patience_s:g} s{last}")
            if waited_s >= requests * _RESEND_PERIOD_S:
                requests += 1
                send_request()
            if message := self._console.receive(0.1):
                self._on_message(*message)
            check(may_restart or self._boot == boot, "the node restarted by itself")

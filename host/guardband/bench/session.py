"""What a scenario does with a node: push tolerances, play values, and cycle its power.

Results are counted in the node's own readings, never by the host's clock, so a busy computer makes
a run slower and changes nothing else.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from guardband.bench.equipment import NOMINAL_V, SIGNAL, WITNESS, Console, Power, Stimulus
from guardband.bench.log import Log
from guardband_protocol import OK, topics

PREVENTIVE_V, MAIN_V = 1.6, 2.1
PLAUSIBLE_V = (0.3, 3.0)  # a cut wire reads less, even on an ESP32
PLAIN = {"nominal": NOMINAL_V, "high": {"preventive": PREVENTIVE_V, "main": MAIN_V}}

_ASK_AGAIN_S = 1.0
_CALMING_READINGS = 6  # more than a vote's window, or the recovery from a fault


class Failed(AssertionError):
    """The node did not do what it should."""


class Lacking(Exception):
    """The bench does not have the equipment for this."""


def check(condition: object, complaint: str) -> None:
    if not condition:
        raise Failed(complaint)


@dataclass(frozen=True)
class GradedSample:
    at_ms: int  # the node's uptime
    value: float | None
    verdict: str | None
    witness: str | None  # the verdict of the other channel
    given: int | None  # its place among the values played; None if it only repeats one


class Bench:
    def __init__(
        self,
        console: Console,
        stimulus: Stimulus,
        power: Power | None,
        period_ms: int,
        timeout_s: float = 30,
    ) -> None:
        self.stimulus = stimulus
        self.period_ms = period_ms
        self.timeout_s = timeout_s
        self._console = console
        self._power = power
        self._log = Log()

    @property
    def version(self) -> int:
        """Of the tolerances that the node last said that it runs."""
        return (self._log.boot.reported or {}).get("version", 0)

    def begin(self, **tolerance: Any) -> None:
        """A calm node, whatever went before, under the plain tolerance with these changes."""
        self._catch_up()
        if self._log.boot.reported is None:
            self._meet()
        self.apply()
        boot = self._log.boot
        if not boot.is_settled:
            self.play([NOMINAL_V])
            self._wait("ok on the second channel", lambda: boot.is_settled)
        calm = self.play([NOMINAL_V] * _CALMING_READINGS)[-1]
        check(calm.verdict == OK, f"the verdict at nominal is {calm.verdict}")
        if tolerance:
            self.apply(**tolerance)

    def apply(self, **tolerance: Any) -> None:
        """Push the plain tolerance with these changes, and fail unless the node confirms it."""
        version = self.version + 1
        answer = self.push(PLAIN | tolerance, version)
        check(answer["version"] == version, f"the node did not apply version {version}: {answer}")

    def push(self, tolerance: dict[str, Any], version: int) -> dict[str, Any]:
        """Offer any tolerance under any version, and return the node's `reported` message."""
        self._catch_up()
        boot, before = self._log.boot, self.version

        def is_answered() -> bool:
            answer = boot.reported or {}
            refused = (answer.get("refused") or {}).get("version")
            return bool(answer) and (version <= before or version in (answer["version"], refused))

        former, boot.reported = boot.reported, None
        try:
            self._wait(
                f"answer to version {version}",
                is_answered,
                partial(self._offer, tolerance, version),
            )
        finally:
            boot.reported = boot.reported or former
        # The next report, and the batch that is still open, hold readings from before.
        reports = len(boot.seqs)
        self._wait("report", lambda: len(boot.seqs) >= reports + 2)
        return boot.reported or {}

    def play(self, values_v: Sequence[float | None]) -> list[GradedSample]:
        """Give the node each value for a sample or more, and return all its readings meanwhile.

        None cuts the wire. A value is read more than once if the next one comes late.
        """
        self._catch_up()
        boot = self._log.boot
        readings, position = boot.readings, len(boot.readings)
        given_at: dict[int, int] = {}

        def has_read(value: float | None) -> bool:
            nonlocal position
            while position < len(readings) and not self._shows(readings[position][1], value):
                position += 1
            return position < len(readings)

        for place, value in enumerate(values_v):
            if place % self.stimulus.most_ahead == 0:
                self.stimulus.give(values_v[place : place + self.stimulus.most_ahead])
            what = "reading of the cut wire" if value is None else f"reading of {value:.3f} V"
            self._wait(what, partial(has_read, value))
            given_at[position] = place
            position += 1
        # A reading's verdict may travel in the report after it.
        self._wait("further reading", lambda: len(readings) > position)
        return [
            GradedSample(
                at_ms,
                value,
                boot.verdict(SIGNAL, at_ms),
                boot.verdict(WITNESS, at_ms),
                given_at.get(number),
            )
            for number in range(min(given_at, default=position), position)
            for at_ms, value in [readings[number]]
        ]

    def cycle_power(self) -> None:
        """Returns once the node has started again, and said which tolerances it runs."""
        if self._power is None:
            raise Lacking("needs a rig to switch the power")
        self._catch_up()
        former = self._log.running
        self._power.off()
        self._power.on()
        self._meet(former)

    def _meet(self, former_boot: int | None = None) -> None:
        """A node never applies version 0, but answers it with the one that it runs."""
        self._wait(
            "answer" if former_boot is None else "new boot after the power cycle",
            lambda: self._log.running != former_boot and self._log.boot.reported,
            partial(self._offer, PLAIN, 0),
            may_restart=True,
        )

    def _offer(self, tolerance: dict[str, Any], version: int) -> None:
        channels = {SIGNAL: tolerance, WITNESS: PLAIN}
        self._console.send(topics.DESIRED, {"version": version, "channels": channels})

    def _shows(self, reading: float | None, given: float | None) -> bool:
        if given is None:
            return reading is None or reading < PLAUSIBLE_V[0]
        return reading is not None and abs(reading - given) <= self.stimulus.error_v

    def _catch_up(self) -> None:
        while message := self._console.receive(0):
            self._log.add(*message)

    def _wait(
        self,
        what: str,
        has_come: Callable[[], object],
        ask: Callable[[], None] = lambda: None,
        may_restart: bool = False,
    ) -> None:
        boot, began_s, asks = self._log.running, time.monotonic(), 0
        while not has_come():
            waited_s = time.monotonic() - began_s
            if waited_s > self.timeout_s:
                readings = self._log.boot.readings
                last = f"; its last reading was {readings[-1][1]}" if readings else ""
                raise Failed(f"the node gave no {what} in {self.timeout_s:g} s{last}")
            if waited_s >= asks * _ASK_AGAIN_S:
                asks += 1
                ask()
            if message := self._console.receive(0.1):
                self._log.add(*message)
            check(may_restart or self._log.running == boot, "the node restarted by itself")

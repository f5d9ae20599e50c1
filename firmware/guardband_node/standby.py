"""Standby groups: switches a spare machine on when a working one fails. No I/O."""

from guardband_node.core.channel import Channel
from guardband_node.drivers.parts import options
from guardband_protocol import MAIN, Refused, fields

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# A unit's states. In the first three it is switched on.
TESTING = "testing"
WORKING = "working"
FAILING = "failing"  # past its main limit, and kept on until a spare has passed its test
FAILED = "failed"
SPARE = "spare"

_UNIT_OPTIONS = {
    "channel": options.Option(fields.text),
    "pin": options.pin("output"),
    "active_low": options.Option(fields.flag, False),
}


def _check_units(units: object, where: str) -> list[dict]:
    listed = fields.items(units, where, 2, 8)
    return [options.fill(unit, _UNIT_OPTIONS, f"each of {where}") for unit in listed]


_STANDBY_OPTIONS = {
    "name": options.Option(fields.text),
    "units": options.Option(_check_units),
    "needs": options.integer(1, 7, 1),
    "warm_up_s": options.number(0, 86_400, 10),
    "test": options.vote([2, 3]),
    "stop_at_once": options.Option(fields.flag, False),
}


def check_standby(config: object, where: str, channel_names: list[str]) -> dict:
    """A standby group's config with its defaults filled in, or Refused."""
    filled = options.fill(config, _STANDBY_OPTIONS, where)
    units = filled["units"]
    if filled["needs"] >= len(units):
        raise Refused(f"{where} has no spare: it needs {filled['needs']} of {len(units)} units")
    for key in ("channel", "pin"):
        if len({unit[key] for unit in units}) < len(units):
            raise Refused(f"each of {where}.units needs a {key} of its own")
    for unit in units:
        if unit["channel"] not in channel_names:
            raise Refused(f"{where} needs a channel named {unit['channel']} on the same node")
    return filled


class Unit:
    """A machine that is switched by a pin and monitored by a channel."""

    def __init__(self, config: dict, channel: Channel) -> None:
        self.pin = config["pin"]
        self.channel = channel
        self._active_low = config["active_low"]
        self.enter(SPARE)

    @property
    def level(self) -> int:
        """The pin's level. Only this applies `active_low`, so no decision depends on polarity."""
        return int((self.state in (TESTING, WORKING, FAILING)) != self._active_low)

    def enter(self, state: str) -> None:
        self.state = state
        self.tested_ms = self.good = self.bad = 0
        # A stopped pump has no flow, which is no alarm. So its votes and its age are paused.
        self.channel.parked = state not in (WORKING, FAILING)

    def is_within_limits(self) -> bool:
        """Whether the latest reading lies inside the main limits."""
        channel, rule = self.channel, self.channel.rule
        level = rule.reading.level() if rule else None
        if rule is None or level is None:
            return not channel.sensor_state.fault
        return not any(limit.is_passed(level, channel.age_s, False) for limit in rule.main)


class Standby:
    """Keeps `needs` units working, and tests each unit before relying on it.

    A unit counts as failed while its channel's main vote is tripped. Servicing or clearing the
    channel makes it a spare again. A group with b spares has failed at b + 1 failures.
    """

    def __init__(self, config: dict, channels: dict[str, Channel]) -> None:
        config = check_standby(config, "standby", list(channels))
        self.name = config["name"]
        self.units = [Unit(unit, channels[unit["channel"]]) for unit in config["units"]]
        self.has_failed = False
        self._needs = config["needs"]
        self._warm_up_ms = round(config["warm_up_s"] * 1000)
        self._passes_needed, self._test_readings = config["test"]
        self._stop_at_once = config["stop_at_once"]
        self._events: list[tuple[str, str]] = []

    def slowest(self, sampled: dict) -> "Any":
        """Of the node's sampled channels by name, the one whose rate the group steps at.

        A test counts readings, so every unit must have a new one at each step.
        """
        return max([sampled[u.channel.name] for u in self.units], key=lambda one: one.period_ms)

    def step(self, elapsed_ms: int) -> list[tuple[str, str]] | tuple[()]:
        """Call after each evaluation of the units' channels. Returns events as (kind, channel)."""
        for unit in self.units:
            if unit.state == TESTING:
                self._test(unit, elapsed_ms)
            else:
                self._follow_main_vote(unit)
        for unit in self.units:
            if unit.state == SPARE and self._count(WORKING) + self._count(TESTING) < self._needs:
                unit.enter(TESTING)
            elif unit.state == FAILING and not self._is_still_needed():
                unit.enter(FAILED)
        if not self._events:
            return ()
        failures = self._count(FAILING) + self._count(FAILED)
        if self.has_failed != (failures > len(self.units) - self._needs):
            self.has_failed = not self.has_failed
            kind = "group_failed" if self.has_failed else "group_restored"
            self._events.append((kind, self._events[-1][1]))
        events, self._events = self._events, []
        return events

    def _follow_main_vote(self, unit: Unit) -> None:
        past_main = unit.channel.past_main
        if past_main and unit.state in (WORKING, SPARE):
            self._change(unit, FAILING if unit.state == WORKING else FAILED, "unit_failed")
        elif not past_main and unit.state in (FAILING, FAILED):
            self._change(unit, WORKING if unit.state == FAILING else SPARE, "unit_restored")

    def _test(self, unit: Unit, elapsed_ms: int) -> None:
        if unit.tested_ms < self._warm_up_ms:
            unit.tested_ms += elapsed_ms
            if unit.tested_ms < self._warm_up_ms:
                return
        if unit.is_within_limits():
            unit.good += 1
        else:
            unit.bad += 1
        if unit.bad > self._test_readings - self._passes_needed:
            unit.channel.latch(MAIN)
            self._change(unit, FAILED, "test_failed")
        elif unit.good >= self._passes_needed:
            if self._count(WORKING) < self._needs:
                self._change(unit, WORKING, "switched_in")
            else:  # the failing unit recovered meanwhile
                unit.enter(SPARE)

    def _is_still_needed(self) -> bool:
        return not self._stop_at_once and self._count(WORKING) + self._count(FAILING) <= self._needs

    def _change(self, unit: Unit, state: str, event: str) -> None:
        unit.enter(state)
        self._events.append((event, unit.channel.name))

    def _count(self, state: str) -> int:
        count = 0
        for unit in self.units:
            count += unit.state == state
        return count

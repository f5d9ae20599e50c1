"""The rules for raising, clearing and closing alarms. No I/O.

A channel has at most one open alarm for its limits and one for its sensor, and a node one for its
silence. An alarm stays open after its condition ends, so that nobody misses it. A condition that
returns reuses the open alarm, so that a flapping channel raises only one.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from guardband.domain.reading import Verdict
from guardband.store.alarms import Alarm, AlarmKind, PendingEvent

QUIET_MS = 3_600_000  # a condition that returns sooner is flapping

LIMIT, FAULT, SILENT = "limit", "fault", "silent"
FAMILIES = {Verdict.PREVENTIVE: LIMIT, Verdict.MAIN: LIMIT, Verdict.FAULT: FAULT, SILENT: SILENT}
_ESCALATION = (Verdict.PREVENTIVE, Verdict.MAIN)


class Subject(NamedTuple):
    node: str
    channel: str | None
    family: str


class Condition(NamedTuple):
    kind: AlarmKind
    since_ms: int
    reason: str | None = None
    value: float | None = None


class AlarmSet:
    """Some nodes' watched alarms. It changes them in place, and collects their events.

    `is_live` marks a node's current state, which can override a later change to the alarm.
    A backlogged report cannot.
    """

    def __init__(self, watched: Iterable[Alarm]) -> None:
        self.events: list[PendingEvent] = []
        self._all = list(watched)
        self._before = {alarm.id: replace(alarm) for alarm in self._all}
        self.current = {Subject(a.node, a.channel, FAMILIES[a.kind]): a for a in self._all}

    def changed(self) -> list[Alarm]:
        return [alarm for alarm in self._all if alarm != self._before.get(alarm.id)]

    def activate(self, subject: Subject, condition: Condition, *, is_live: bool) -> None:
        alarm = self.current.get(subject)
        is_worse = alarm is not None and (alarm.kind, condition.kind) == _ESCALATION
        if alarm is None:
            self._raise(subject, condition)
        elif alarm.closed_ms is not None:
            is_new = not alarm.active and (is_live or condition.since_ms > alarm.changed_ms)
            if is_worse or is_new:
                self._raise(subject, condition)
        else:
            if not alarm.active and (is_live or condition.since_ms >= alarm.changed_ms):
                self._reactivate(alarm, condition, notify=not is_worse)
            if is_worse:
                alarm.kind, alarm.value = condition.kind, condition.value
                self._reset(PendingEvent(alarm, condition.since_ms, "escalated"))
            if alarm.value is None and alarm.kind == condition.kind:
                alarm.value = condition.value
            if is_live and condition.reason:
                alarm.reason = condition.reason

    def clear(self, subject: Subject, at_ms: int, *, is_live: bool) -> None:
        alarm = self.current.get(subject)
        if alarm is None or not alarm.active or not (is_live or at_ms >= alarm.changed_ms):
            return
        alarm.active, alarm.changed_ms = False, max(at_ms, alarm.changed_ms)
        if alarm.closed_ms is None and not alarm.flapping:
            self.events.append(PendingEvent(alarm, alarm.changed_ms, "cleared"))

    def raise_again(self, subject: Subject, by_ms: float, now_ms: int) -> None:
        """Raise a new alarm if the last was closed by `by_ms` and its condition remains."""
        alarm = self.current.get(subject)
        if alarm and alarm.active and alarm.closed_ms is not None and alarm.closed_ms <= by_ms:
            self._raise(subject, Condition(alarm.kind, now_ms, alarm.reason, alarm.value))

    def apply_timeouts(self, now_ms: int) -> None:
        for alarm in self.current.values():
            if alarm.closed_ms is not None:
                continue
            is_quiet = now_ms - alarm.changed_ms >= QUIET_MS
            if is_quiet and alarm.flapping:
                alarm.flapping = False
                kind = "steady" if alarm.active else "cleared"
                self.events.append(PendingEvent(alarm, now_ms, kind))
            if is_quiet and alarm.kind == SILENT and not alarm.active:
                self.close(alarm, now_ms, None, "The node has been back for an hour.")
            elif alarm.shelved_until_ms is not None and alarm.shelved_until_ms <= now_ms:
                self.unshelve(alarm, now_ms, None, None)

    def acknowledge(self, alarm: Alarm, at_ms: int, author: str, note: str | None) -> None:
        if alarm.acknowledged_ms is None:
            alarm.acknowledged_ms, alarm.acknowledged_by = at_ms, author
            self.events.append(PendingEvent(alarm, at_ms, "acknowledged", author, note))

    def shelve(self, alarm: Alarm, at_ms: int, author: str, note: str | None, end_ms: int) -> None:
        alarm.shelved_until_ms, alarm.shelved_by = end_ms, author
        self.events.append(PendingEvent(alarm, at_ms, "shelved", author, note))

    def unshelve(self, alarm: Alarm, at_ms: int, author: str | None, note: str | None) -> None:
        if alarm.shelved_until_ms is not None:
            self._reset(PendingEvent(alarm, at_ms, "unshelved", author, note))

    def close(self, alarm: Alarm, at_ms: int, author: str | None, note: str | None) -> None:
        alarm.closed_ms, alarm.closed_by = at_ms, author
        self.events.append(PendingEvent(alarm, at_ms, "closed", author, note))

    def _raise(self, subject: Subject, condition: Condition) -> None:
        if earlier := self.current.get(subject):
            earlier.active = False
        alarm = self.current[subject] = Alarm(
            node=subject.node,
            channel=subject.channel,
            kind=condition.kind,
            reason=condition.reason,
            value=condition.value,
            raised_ms=condition.since_ms,
            changed_ms=condition.since_ms,
        )
        self._all.append(alarm)
        self.events.append(PendingEvent(alarm, condition.since_ms, "raised"))

    def _reactivate(self, alarm: Alarm, condition: Condition, *, notify: bool) -> None:
        at_ms = max(condition.since_ms, alarm.changed_ms)
        was_quiet = at_ms - alarm.changed_ms >= QUIET_MS
        alarm.active, alarm.changed_ms, alarm.repeats = True, at_ms, alarm.repeats + 1
        if was_quiet:
            alarm.flapping = False
            if notify and alarm.shelved_until_ms is None:
                self._reset(PendingEvent(alarm, at_ms, "returned"))
        elif not alarm.flapping:
            alarm.flapping = True
            self.events.append(PendingEvent(alarm, at_ms, "flapping"))

    def _reset(self, event: PendingEvent) -> None:
        """Make the alarm new again, so that somebody has to respond."""
        event.alarm.acknowledged_ms = event.alarm.acknowledged_by = None
        event.alarm.shelved_until_ms = event.alarm.shelved_by = None
        self.events.append(event)

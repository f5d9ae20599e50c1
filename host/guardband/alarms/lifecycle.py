"""The life of an alarm, without I/O.

A channel has at most one open alarm for its limits and one for its sensor, and a node one for its
silence. An alarm outlasts its condition, so that none passes unseen, and a condition that comes
back reuses it, so that none floods.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from guardband.store.alarms import Alarm, Happening, Kind

QUIET_MS = 3_600_000  # a condition that returns sooner is flapping

LIMIT, FAULT, SILENT = "limit", "fault", "silent"
FAMILIES = {"preventive": LIMIT, "main": LIMIT, "fault": FAULT, "silent": SILENT}


class Subject(NamedTuple):
    node: str
    channel: str | None
    family: str


class Condition(NamedTuple):
    kind: Kind
    since_ms: int
    reason: str | None = None
    value: float | None = None


def subject_of(alarm: Alarm) -> Subject:
    return Subject(alarm.node, alarm.channel, FAMILIES[alarm.kind])


class AlarmSet:
    """Some nodes' watched alarms. It changes them in place, and notes what happened."""

    def __init__(self, watched: Iterable[Alarm]) -> None:
        self.happenings: list[Happening] = []
        self._all = list(watched)
        self._before = {alarm.id: replace(alarm) for alarm in self._all}
        self.current = {subject_of(alarm): alarm for alarm in self._all}

    def changed(self) -> list[Alarm]:
        return [alarm for alarm in self._all if alarm != self._before.get(alarm.id)]

    def stands(self, subject: Subject, condition: Condition, *, is_present: bool) -> None:
        """The condition began at its time. Only the present may overrule what is known of later."""
        alarm = self.current.get(subject)
        is_worse = alarm is not None and (alarm.kind, condition.kind) == ("preventive", "main")
        if alarm is None:
            self._raise(subject, condition)
        elif alarm.closed_ms is not None:
            is_new = not alarm.active and (is_present or condition.since_ms > alarm.changed_ms)
            if is_worse or is_new:
                self._raise(subject, condition)
        else:
            if not alarm.active and (is_present or condition.since_ms >= alarm.changed_ms):
                self._return(alarm, condition, tell=not is_worse)
            if is_worse:
                alarm.kind, alarm.value = condition.kind, condition.value
                self._call_again(alarm, condition.since_ms, "escalated")
            if alarm.value is None and alarm.kind == condition.kind:
                alarm.value = condition.value
            if is_present and condition.reason:
                alarm.reason = condition.reason

    def ends(self, subject: Subject, at_ms: int, *, is_present: bool) -> None:
        alarm = self.current.get(subject)
        if alarm is None or not alarm.active or not (is_present or at_ms >= alarm.changed_ms):
            return
        alarm.active, alarm.changed_ms = False, max(at_ms, alarm.changed_ms)
        if alarm.closed_ms is None and not alarm.flapping:
            self._log(alarm, alarm.changed_ms, "cleared")

    def outlasts_closing(self, subject: Subject, by_ms: float, now_ms: int) -> None:
        """Closing hides nothing: what still stands after `by_ms` is raised anew."""
        alarm = self.current.get(subject)
        if alarm and alarm.active and alarm.closed_ms is not None and alarm.closed_ms <= by_ms:
            self._raise(subject, Condition(alarm.kind, now_ms, alarm.reason, alarm.value))

    def age(self, now_ms: int) -> None:
        """What time alone brings about."""
        for alarm in self.current.values():
            if alarm.closed_ms is not None:
                continue
            is_quiet = now_ms - alarm.changed_ms >= QUIET_MS
            if is_quiet and alarm.flapping:
                alarm.flapping = False
                self._log(alarm, now_ms, "steady" if alarm.active else "cleared")
            if is_quiet and alarm.kind == SILENT and not alarm.active:
                self.close(alarm, now_ms, None, "The node has been back for an hour.")
            elif alarm.shelved_until_ms is not None and alarm.shelved_until_ms <= now_ms:
                self.unshelve(alarm, now_ms, None, None)

    def acknowledge(self, alarm: Alarm, at_ms: int, author: str, note: str | None) -> None:
        if alarm.acknowledged_ms is None:
            alarm.acknowledged_ms, alarm.acknowledged_by = at_ms, author
            self._log(alarm, at_ms, "acknowledged", author, note)

    def shelve(self, alarm: Alarm, at_ms: int, author: str, note: str | None, until: int) -> None:
        alarm.shelved_until_ms, alarm.shelved_by = until, author
        self._log(alarm, at_ms, "shelved", author, note)

    def unshelve(self, alarm: Alarm, at_ms: int, author: str | None, note: str | None) -> None:
        if alarm.shelved_until_ms is not None:
            self._call_again(alarm, at_ms, "unshelved", author, note)

    def close(self, alarm: Alarm, at_ms: int, author: str | None, note: str | None) -> None:
        alarm.closed_ms, alarm.closed_by = at_ms, author
        self._log(alarm, at_ms, "closed", author, note)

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
        self._log(alarm, condition.since_ms, "raised")

    def _return(self, alarm: Alarm, condition: Condition, *, tell: bool) -> None:
        at_ms = max(condition.since_ms, alarm.changed_ms)
        was_quiet = at_ms - alarm.changed_ms >= QUIET_MS
        alarm.active, alarm.changed_ms, alarm.repeats = True, at_ms, alarm.repeats + 1
        if was_quiet:
            alarm.flapping = False
            if tell and alarm.shelved_until_ms is None:
                self._call_again(alarm, at_ms, "returned")
        elif not alarm.flapping:
            alarm.flapping = True
            self._log(alarm, at_ms, "flapping")

    def _call_again(
        self,
        alarm: Alarm,
        at_ms: int,
        kind: str,
        author: str | None = None,
        note: str | None = None,
    ) -> None:
        alarm.acknowledged_ms = alarm.acknowledged_by = None
        alarm.shelved_until_ms = alarm.shelved_by = None
        self._log(alarm, at_ms, kind, author, note)

    def _log(
        self,
        alarm: Alarm,
        at_ms: int,
        kind: str,
        author: str | None = None,
        note: str | None = None,
    ) -> None:
        self.happenings.append(Happening(alarm, at_ms, kind, author, note))

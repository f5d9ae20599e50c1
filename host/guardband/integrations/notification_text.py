"""Finds the alarms and proposals that a target has not been sent yet, and puts them into words."""

from collections import Counter, defaultdict
from typing import NamedTuple

from guardband.alarms.views import describe
from guardband.config import Site
from guardband.config.connections import NotifyConfig
from guardband.config.local_time import format_local_time
from guardband.domain.words import counted
from guardband.integrations.apprise_client import Notification
from guardband.store import Store, alarms, notifications, tolerances
from guardband.store.alarms import Alarm, Event
from guardband.store.notifications import Progress
from guardband.store.tolerances import Change

_MAX_LINES = 20
_MAX_EVENTS = 20_000

# Each subject's heading and its Apprise notification type. The most urgent subject is first.
_SUBJECTS = {
    "main": ("Main alarm", "failure"),
    "silent": ("Silent node", "warning"),
    "fault": ("Sensor fault", "warning"),
    "preventive": ("Service call", "warning"),
    "proposal": ("Proposal", "info"),
    "cleared": ("Cleared alarm", "success"),
}


class PendingItem(NamedTuple):
    subject: str
    about: str  # a machine or a class
    text: str

    @property
    def heading(self) -> str:
        return _SUBJECTS[self.subject][0]


class Pending(NamedTuple):
    items: list[PendingItem]  # the most urgent first
    event_id: int  # the last alarm event that they cover
    change_id: int  # the last tolerance change that they cover


def find_pending(site: Site, store: Store, target: NotifyConfig, progress: Progress) -> Pending:
    """Each alarm gives one item with its present state, however many events it has had."""
    with store.read() as connection:
        _, change_id = notifications.ends(connection)
        proposals = tolerances.awaiting(connection) if "proposal" in target.on else []
        events = alarms.events(connection, progress.event_id, _MAX_EVENTS)
        events_by_alarm = defaultdict(list)
        for event in events:
            events_by_alarm[event.alarm_id].append(event)
        found = alarms.with_ids(connection, events_by_alarm)
    items = [
        item
        for alarm_id, its_events in events_by_alarm.items()
        if (item := _alarm_item(site, target, found[alarm_id], its_events))
    ]
    items += [_proposal_item(site, p) for p in proposals if progress.change_id < p.id <= change_id]
    items.sort(key=lambda item: list(_SUBJECTS).index(item.subject))
    return Pending(items, events[-1].id if events else progress.event_id, change_id)


def compose(site: Site, items: list[PendingItem]) -> Notification:
    """The title counts all items, because a service may truncate the body."""
    first = items[0]
    if len(items) == 1:
        title = f"{first.heading}: {first.about}"
    else:
        counts = Counter(item.heading.lower() for item in items)
        title = ", ".join(counted(count, heading) for heading, count in counts.items())
    lines = [f"{item.heading}, {item.about}: {item.text}" for item in items[:_MAX_LINES]]
    if len(items) > _MAX_LINES:
        lines.append(f"And {len(items) - _MAX_LINES} more: see the dashboard.")
    return Notification(f"{title} ({site.general.name})", lines, _SUBJECTS[first.subject][1])


def _alarm_item(
    site: Site, target: NotifyConfig, alarm: Alarm, events: list[Event]
) -> PendingItem | None:
    kinds = {event.kind for event in events}
    # A target that is sent cleared alarms must also learn, once, that an alarm has come back.
    needs_person = not kinds.isdisjoint(alarms.ATTENTION_EVENTS) or (
        target.cleared and "flapping" in kinds
    )
    has_cleared = target.cleared and "cleared" in kinds and not alarm.active
    if alarm.kind not in target.on or alarm.state == "shelved" or not (needs_person or has_cleared):
        return None
    view = describe(site, alarm)
    about = site.asset(view.asset).title or view.asset
    if not needs_person:
        cleared_at = format_local_time(alarm.changed_ms, site.zone)
        return PendingItem("cleared", about, f"no longer true since {cleared_at}: {view.title}.")
    latest = next(
        each for each in reversed(events) if each.kind in (*alarms.ATTENTION_EVENTS, "flapping")
    )
    reading = "" if alarm.value is None else f", at {alarm.value:.6g} {view.unit}".rstrip()
    text = f"{view.title}{reading} ({format_local_time(latest.at_ms, site.zone)})."
    return PendingItem(alarm.kind, about, text + _describe_present_state(alarm))


def _describe_present_state(alarm: Alarm) -> str:
    if alarm.closed_ms is not None:
        return " It has been closed since."
    if alarm.flapping:
        return " It comes and goes; repeats are not sent."
    if not alarm.active:
        return " It has cleared since."
    return f" {alarm.acknowledged_by} has acknowledged it." if alarm.acknowledged_by else ""


def _proposal_item(site: Site, change: Change) -> PendingItem:
    wear_class = site.classes.get(change.class_name)
    limit = change.tolerance.describe(wear_class.unit if wear_class else "")
    text = f"a new preventive limit awaits approval as change {change.id}: {limit}."
    return PendingItem("proposal", change.class_name, text)

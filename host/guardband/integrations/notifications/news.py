"""What a target has not been told yet, and the words for it."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal, NamedTuple

from guardband.alarms.views import URGENCY, describe
from guardband.config import Site
from guardband.config.integrations import Target
from guardband.config.moments import format_moment
from guardband.store import Store, alarms, notifications, tolerances
from guardband.store.alarms import Alarm, Event
from guardband.store.notifications import Progress
from guardband.store.tolerances import Change

MAX_LINES = 20
_MAX_EVENTS = 20_000

_HEADINGS = {
    "main": "Main alarm",
    "silent": "Silent node",
    "fault": "Sensor fault",
    "preventive": "Service call",
    "proposal": "Proposal",
    "cleared": "Cleared alarm",
}
_ORDER = (*URGENCY, "proposal", "cleared")

Tone = Literal["failure", "warning", "info", "success"]
_TONES: dict[str, Tone] = {"main": "failure", "proposal": "info", "cleared": "success"}


class Notice(NamedTuple):
    title: str
    lines: list[str]
    tone: Tone = "info"


class Item(NamedTuple):
    subject: str
    about: str
    text: str


@dataclass(frozen=True)
class News:
    items: list[Item]  # the most urgent first
    event_id: int  # how far they reach in each log
    change_id: int

    @property
    def is_urgent(self) -> bool:
        return any(item.subject == "main" for item in self.items)


def collect(site: Site, store: Store, target: Target, told: Progress) -> News:
    """One item for each alarm, as it is now, however much has happened to it."""
    with store.read() as connection:
        _, change_id = notifications.ends(connection)
        proposals = tolerances.awaiting(connection) if "proposal" in target.on else []
        events = alarms.events(connection, told.event_id, _MAX_EVENTS)
        stories: dict[int, list[Event]] = {}
        for event in events:
            stories.setdefault(event.alarm_id, []).append(event)
        found = alarms.with_ids(connection, stories)
    items = [
        item
        for alarm_id, story in stories.items()
        if (item := _alarm_item(site, target, found[alarm_id], story))
    ]
    items += [_proposal_item(site, p) for p in proposals if told.change_id < p.id <= change_id]
    items.sort(key=lambda item: _ORDER.index(item.subject))
    return News(items, events[-1].id if events else told.event_id, change_id)


def compose(site: Site, items: list[Item]) -> Notice:
    """The title counts everything, since a service may cut the body short."""
    first = items[0]
    if len(items) == 1:
        title = f"{_HEADINGS[first.subject]}: {first.about}"
    else:
        counts = Counter(_HEADINGS[item.subject].lower() for item in items)
        title = ", ".join(f"{count} {name}{'s' * (count > 1)}" for name, count in counts.items())
    lines = [f"{_HEADINGS[each.subject]}, {each.about}: {each.text}" for each in items[:MAX_LINES]]
    if len(items) > MAX_LINES:
        lines.append(f"And {len(items) - MAX_LINES} more: see the dashboard.")
    return Notice(f"{title} ({site.general.name})", lines, _TONES.get(first.subject, "warning"))


def _alarm_item(site: Site, target: Target, alarm: Alarm, story: list[Event]) -> Item | None:
    kinds = {event.kind for event in story}
    # Whoever hears that an alarm has cleared must also hear, once, that it is back.
    is_back = target.cleared and "flapping" in kinds
    is_call = is_back or not kinds.isdisjoint(alarms.CALLS)
    is_over = target.cleared and "cleared" in kinds and not alarm.active
    if alarm.kind not in target.on or alarm.state == "shelved" or not (is_call or is_over):
        return None
    view = describe(site, alarm)
    about = site.asset(view.asset).title or view.asset
    if not is_call:
        over = format_moment(alarm.changed_ms, site.zone)
        return Item("cleared", about, f"no longer true since {over}: {view.title}.")
    called = (event for event in reversed(story) if event.kind in (*alarms.CALLS, "flapping"))
    reading = "" if alarm.value is None else f", at {alarm.value:.6g} {view.unit}".rstrip()
    text = f"{view.title}{reading} ({format_moment(next(called).at_ms, site.zone)})."
    return Item(alarm.kind, about, text + _since_then(alarm))


def _since_then(alarm: Alarm) -> str:
    if alarm.closed_ms is not None:
        return " It has been closed since."
    if alarm.flapping:
        return " It comes and goes; repeats are not sent."
    if not alarm.active:
        return " It has cleared since."
    return f" {alarm.acknowledged_by} has acknowledged it." if alarm.acknowledged_by else ""


def _proposal_item(site: Site, change: Change) -> Item:
    wear_class = site.classes.get(change.class_name)
    limit = change.tolerance.describe(wear_class.unit if wear_class else "")
    text = f"a new preventive limit awaits approval as change {change.id}: {limit}."
    return Item("proposal", change.class_name, text)

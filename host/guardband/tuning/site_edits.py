"""Applies the site file to the database."""

from typing import Any

from sqlalchemy import Connection

from guardband.config import Site, WearClass
from guardband.domain.tolerance import DIRECTIONS, Tolerance
from guardband.downlink import outbox
from guardband.errors import UserError
from guardband.store import Store, nodes, tolerances
from guardband.store.tolerances import Change, Draft

AUTHOR = "site file"

_START_KEYS = ("start_limit", "start_smooth", "start_vote")
_SITE_ONLY_KEYS = ("main_vote", "hysteresis", "latch", "running")  # only the site file sets these
_SIGNAL_KEYS = ("nominal", "main_limit", "direction", "inputs", "regime")


def apply_site(site: Site, store: Store, now_ms: int) -> None:
    """Register the nodes, start new classes, update edited ones, and issue the sets."""
    with tolerances.writing(store) as connection:
        nodes.register(connection, {name: node.channels for name, node in site.nodes.items()})
        known = tolerances.settings(connection)
        for name, wear_class in site.classes.items():
            if known.get(name) != settings_of(wear_class):
                _apply_class(connection, name, wear_class, known.get(name), now_ms)
        outbox.check_sizes(site, tolerances.in_force(connection), site.classes)
    outbox.issue_sets(site, store, now_ms)


def settings_of(wear_class: WearClass) -> dict[str, Any]:
    """The keys of a class that shape its tolerance."""
    return wear_class.model_dump(include={*_START_KEYS, *_SITE_ONLY_KEYS, *_SIGNAL_KEYS})


def with_site_fields(tolerance: Tolerance, wear_class: WearClass) -> Tolerance:
    """A copy with the main limits, and the other fields that only the site file may set."""
    start = wear_class.start_tolerance()
    for side in DIRECTIONS:
        tolerance = tolerance.with_limits(side, main=start.side(side).main)
    return tolerance.replace(**{name: getattr(start, name) for name in _SITE_ONLY_KEYS})


def _apply_class(
    connection: Connection, name: str, wear_class: WearClass, old: dict | None, now_ms: int
) -> None:
    new, start = settings_of(wear_class), wear_class.start_tolerance()
    tolerances.put_settings(connection, name, new)
    common: dict[str, Any] = {"class_name": name, "author": AUTHOR, "at_ms": now_ms}
    if old is None:
        reason = "The starting tolerance."
        tolerances.add(connection, Draft(kind="start", tolerance=start, reason=reason, **common))
        return
    edits = {key: [old.get(key), value] for key, value in new.items() if old.get(key) != value}
    common |= {"reason": f"Edited: {', '.join(edits)}.", "evidence": {"edits": edits}}
    tolerances.supersede_proposal(connection, name, now_ms)
    for change in tolerances.in_force(connection).values():
        if change.class_name != name:
            continue
        restarts = change.kind == "start" or (not change.channel and edits.keys() & _START_KEYS)
        # A template is always kept, because the site file cannot make it again.
        is_kept = change.tolerance.template or not restarts
        carried = _carry_over(change, old, wear_class) if is_kept else None
        if (carried or start) != change.tolerance:
            kind, held = ("site_file", change.held) if carried else ("start", False)
            draft = Draft(
                channel=change.channel, kind=kind, held=held, tolerance=carried or start, **common
            )
            tolerances.add(connection, draft)


def _carry_over(change: Change, old: dict[str, Any], wear_class: WearClass) -> Tolerance | None:
    """The tolerance under the edited class, or None if it has lost its meaning.

    A preventive limit stays where it is, or keeps its share of the way to the main limit,
    whichever is tighter.
    """
    before, nominal = change.tolerance, wear_class.nominal
    after = with_site_fields(before, wear_class)
    nominal_moved = nominal != old["nominal"] and not before.template
    old_spans = before.distances("main")
    rescaled = nominal_moved or bool(old_spans) != bool(wear_class.main_limit)
    if before.index and (rescaled or old["direction"] != wear_class.direction):
        return None
    old_distances = before.distances()
    if not before.index and old_distances and old_distances.keys() != set(wear_class.sides):
        return None
    if nominal_moved:
        after = after.replace(nominal=nominal)
        if any((after.limits()[side] > nominal) != (side == "high") for side in old_distances):
            return None
    wanted, spans = after.distances(), after.distances("main")
    for side in wanted.keys() & spans.keys() & old_spans.keys():
        wanted[side] = min(wanted[side], old_distances[side] / old_spans[side] * spans[side])
    if any(wanted[side] < (1 - 1e-9) * distance for side, distance in after.distances().items()):
        after = after.at_distances(wanted)
    try:
        wear_class.check_tolerance(after, change.class_name)
    except UserError:
        return None
    return after

"""What people do to alarms. An action applies to all of its alarms, or to none."""

from collections.abc import Callable
from functools import partial

from guardband.alarms.lifecycle import AlarmSet
from guardband.domain.durations import DAY_S
from guardband.domain.user_text import By
from guardband.errors import NotFound, UserError
from guardband.store import Store, alarms
from guardband.store.alarms import Alarm

MAX_SHELVED_S = 30 * DAY_S

_Action = Callable[[AlarmSet, Alarm, int, str, str | None], None]


def acknowledge(store: Store, ids: list[int], by: By) -> list[Alarm]:
    return _apply(store, ids, by, AlarmSet.acknowledge)


def shelve(store: Store, ids: list[int], by: By, duration_s: float) -> list[Alarm]:
    """Set alarms aside. They return when the time is over, or if they get worse."""
    if not 1 <= duration_s <= MAX_SHELVED_S:
        raise UserError("an alarm can be shelved for a second to 30 days", field="duration_s")
    end_ms = by.now_ms + round(1000 * duration_s)
    return _apply(store, ids, by, partial(AlarmSet.shelve, end_ms=end_ms))


def unshelve(store: Store, ids: list[int], by: By) -> list[Alarm]:
    return _apply(store, ids, by, AlarmSet.unshelve)


def close(store: Store, ids: list[int], by: By) -> list[Alarm]:
    return _apply(store, ids, by, AlarmSet.close)


def _apply(store: Store, ids: list[int], by: By, action: _Action) -> list[Alarm]:
    with alarms.writing(store) as connection:
        found = alarms.with_ids(connection, ids)
        alarm_set = AlarmSet(found.values())
        for alarm_id in dict.fromkeys(ids):
            if alarm_id not in found:
                raise NotFound(f"there is no alarm {alarm_id}", field="ids")
            if found[alarm_id].closed_ms is not None:
                raise UserError(f"alarm {alarm_id} has been closed already", field="ids")
            action(alarm_set, found[alarm_id], by.now_ms, by.author, by.reason.strip() or None)
        alarms.save(connection, alarm_set.changed(), alarm_set.events)
    return [found[alarm_id] for alarm_id in dict.fromkeys(ids)]

"""What people do to alarms. Each action takes all of its alarms, or none."""

from collections.abc import Callable
from functools import partial

from guardband.alarms.lifecycle import AlarmSet
from guardband.domain.durations import DAY_S
from guardband.domain.user_text import By
from guardband.errors import NotFound, UserError
from guardband.store import Store, alarms
from guardband.store.alarms import Alarm

LONGEST_SHELF_S = 30 * DAY_S

_Action = Callable[[AlarmSet, Alarm, int, str, str | None], None]


def acknowledge(store: Store, ids: list[int], by: By) -> list[Alarm]:
    return _act(store, ids, by, AlarmSet.acknowledge)


def shelve(store: Store, ids: list[int], by: By, duration_s: float) -> list[Alarm]:
    """Put alarms aside. They come back when the time is over, or if they get worse."""
    if not 1 <= duration_s <= LONGEST_SHELF_S:
        raise UserError("an alarm can be shelved for a second to 30 days", field="duration_s")
    return _act(
        store, ids, by, partial(AlarmSet.shelve, until=by.now_ms + round(1000 * duration_s))
    )


def unshelve(store: Store, ids: list[int], by: By) -> list[Alarm]:
    return _act(store, ids, by, AlarmSet.unshelve)


def close(store: Store, ids: list[int], by: By) -> list[Alarm]:
    return _act(store, ids, by, AlarmSet.close)


def _act(store: Store, ids: list[int], by: By, action: _Action) -> list[Alarm]:
    with alarms.writing(store) as connection:
        found = alarms.with_ids(connection, ids)
        board = AlarmSet(found.values())
        for alarm_id in dict.fromkeys(ids):
            if alarm_id not in found:
                raise NotFound(f"there is no alarm {alarm_id}", field="ids")
            if found[alarm_id].closed_ms is not None:
                raise UserError(f"alarm {alarm_id} has been closed already", field="ids")
            action(board, found[alarm_id], by.now_ms, by.author, by.reason.strip() or None)
        alarms.save(connection, board.changed(), board.happenings)
    return [found[alarm_id] for alarm_id in dict.fromkeys(ids)]

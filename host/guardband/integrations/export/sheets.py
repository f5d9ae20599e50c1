"""The columns and rows of each export. Whatever a person or a node wrote goes through `text`."""

import json
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from itertools import chain

from guardband.config import Site
from guardband.domain.tolerance import Tolerance
from guardband.integrations.export.cells import text
from guardband.status import LIMITS
from guardband.store import Store, nodes, pages, records

Rows = Iterator[Sequence[object]]


class Selection:
    """Of an asset, node, channel or class; or of all, with what has left the site file."""

    def __init__(self, site: Site, store: Store, target: str | None, span: pages.Span) -> None:
        self.site, self.store, self.span = site, store, span
        self._zone = site.zone
        with store.read() as connection:
            ids = nodes.channel_ids(connection)
        self.paths = {id_: f"{node}/{name}" for (node, name), id_ in sorted(ids.items())}
        self.keys = set(ids)
        self.classes: set[str | None] | None = None
        if target is not None:
            is_class = target in site.classes and not (
                site.places_by_asset.get(target) or target in site.nodes
            )
            places = site.places_by_class[target] if is_class else site.find(target)
            self.keys &= {place.key for place in places}
            self.classes = {target} if is_class else {place.class_name for place in places}
        self.channels = {ids[key]: self.paths[ids[key]] for key in sorted(self.keys)}

    def time(self, at_ms: int | None) -> str:
        if at_ms is None:
            return ""
        moment = datetime.fromtimestamp(at_ms / 1000, self._zone)
        return moment.isoformat(timespec="milliseconds")


def _readings(chosen: Selection) -> Rows:
    for channel_id, path in chosen.channels.items():
        with chosen.store.read() as connection:
            log = records.find(connection, [channel_id])
        ends_ms = sorted({each.at_ms for each in log if each.kind != records.FALSE_ALARM})
        failed_ms = {each.at_ms for each in log if each.kind == records.FAILURE}
        endings = ["failed" if at_ms in failed_ms else "serviced" for at_ms in ends_ms]
        endings.append("running")
        name = text(path)
        lives = [text(f"{path} life {number + 1}") for number in range(len(ends_ms) + 1)]
        for at_ms, value in chain.from_iterable(
            pages.of_readings(chosen.store, channel_id, chosen.span)
        ):
            life = bisect_left(ends_ms, at_ms)
            yield chosen.time(at_ms), name, value, lives[life], endings[life]


def _verdicts(chosen: Selection) -> Rows:
    for channel_id, path in chosen.channels.items():
        for row in chain.from_iterable(pages.of_verdicts(chosen.store, channel_id, chosen.span)):
            words = map(text, (path, row.verdict, row.reason))
            yield chosen.time(row.at_ms), *words, row.value, row.version


def _alarms(chosen: Selection) -> Rows:
    owners = {node for node, _ in chosen.keys}
    for row in chain.from_iterable(pages.of_alarms(chosen.store, chosen.span)):
        if (row.node, row.channel) in chosen.keys or (row.channel is None and row.node in owners):
            yield (
                *(row.id, chosen.time(row.raised_ms)),
                *map(text, (row.node, row.channel, row.kind, row.reason)),
                *(row.value, row.repeats, chosen.time(None if row.active else row.changed_ms)),
                *(chosen.time(row.acknowledged_ms), text(row.acknowledged_by)),
                *(chosen.time(row.shelved_until_ms), text(row.shelved_by)),
                *(chosen.time(row.closed_ms), text(row.closed_by)),
            )


def _records(chosen: Selection) -> Rows:
    for row, ids in chain.from_iterable(pages.of_records(chosen.store, chosen.span)):
        if not chosen.channels.keys().isdisjoint(ids):
            paths = ", ".join(chosen.paths[id_] for id_ in ids if id_ in chosen.paths)
            yield (
                *(row.id, chosen.time(row.at_ms)),
                *map(text, (row.kind, paths, row.part, row.cause)),
                *(row.duration_s, text(row.note), text(row.author), chosen.time(row.entered_ms)),
                *(row.corrects, chosen.time(row.withdrawn_ms), text(row.withdrawn_by)),
            )


def _tolerances(chosen: Selection) -> Rows:
    paths = {None, *chosen.channels.values()}
    for row in chain.from_iterable(pages.of_tolerances(chosen.store, chosen.span)):
        if row.channel in paths and (chosen.classes is None or row.class_name in chosen.classes):
            yield (
                *(row.id, chosen.time(row.at_ms)),
                *map(text, (row.class_name, row.channel, row.kind, row.state)),
                *(
                    Tolerance.from_wire(row.tolerance).limits(kind).get(side)
                    for side, kind in LIMITS
                ),
                *map(text, (row.author, row.reason)),
                *(chosen.time(row.decided_ms), text(row.decided_by), text(row.decided_reason)),
                text(json.dumps(row.tolerance, ensure_ascii=False)),
            )


SHEETS: dict[str, tuple[str, Callable[[Selection], Rows]]] = {
    "readings": ("time channel value life ending", _readings),
    "verdicts": ("time channel verdict reason value tolerance_version", _verdicts),
    "alarms": (
        "id raised node channel kind reason value repeats cleared acknowledged acknowledged_by "
        "shelved_until shelved_by closed closed_by",
        _alarms,
    ),
    "records": (
        "id time kind channels part cause duration_s note author entered corrects withdrawn "
        "withdrawn_by",
        _records,
    ),
    "tolerances": (
        "id time class channel kind state high_preventive high_main low_preventive low_main "
        "author reason decided decided_by decided_reason tolerance",
        _tolerances,
    ),
}

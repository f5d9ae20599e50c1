"""A site's logs as streamed CSV that is safe to open in a spreadsheet.

Any text that a person or a node wrote must go through `text_cell`.
"""

import csv
import io
import json
import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain
from pathlib import Path

from guardband.config import Site
from guardband.config.values import suggest
from guardband.domain.tolerance import Tolerance
from guardband.errors import UserError
from guardband.status import LIMITS
from guardband.store import Store, nodes, pages, records
from guardband.store.readings import END_OF_TIME_MS

_CHUNK_CHARACTERS = 1 << 16
_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]")
# A formula can also follow a semicolon, tab or line break. In some locales a spreadsheet starts a
# cell there, even inside quotes.
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
_NUMBER_OR_DATE = re.compile(r"\d[-\d.,/:%eE+ ]*")

_Rows = Iterator[Sequence[object]]


def export(
    site: Site,
    store: Store,
    kind: str,
    target: str | None = None,
    since_ms: int | None = None,
    until_ms: int | None = None,
) -> Iterator[bytes]:
    """The file, in chunks. A wrong argument raises at once, before the first chunk."""
    if kind not in _EXPORTS:
        raise UserError(f'there is no export "{kind}"; {suggest(kind, _EXPORTS)}', field="kind")
    span = pages.TimeSpan(since_ms or 0, END_OF_TIME_MS if until_ms is None else until_ms)
    if span.until_ms <= span.since_ms:
        raise UserError("the end must come after the start", field="until_ms")
    headings, rows = _EXPORTS[kind]
    return _encode(headings.split(), rows(_ExportSource(site, store, target, span)))


def write_new_file(path: Path, chunks: Iterable[bytes]) -> None:
    """Write the whole file or none of it, because half an export looks like a whole one."""
    try:
        path.touch(exist_ok=False)
        try:
            with path.open("wb") as file:
                file.writelines(chunks)
        except BaseException:
            path.unlink()
            raise
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from None


def text_cell(value: str | None) -> str:
    """The text, with an apostrophe before anything that looks like a formula, number or date."""
    plain = _CONTROL_CODES.sub(" ", value or "")
    return f"'{plain}" if _NUMBER_OR_DATE.fullmatch(plain) else _FORMULA.sub(r"\1'", plain)


def _encode(headings: Sequence[str], rows: _Rows) -> Iterator[bytes]:
    chunk = io.StringIO()
    chunk.write("\ufeff")  # without the byte-order mark, Excel assumes the local code page
    writer = csv.writer(chunk)
    writer.writerow(headings)
    for row in rows:
        writer.writerow(row)
        if chunk.tell() >= _CHUNK_CHARACTERS:
            yield chunk.getvalue().encode()
            chunk.seek(0)
            chunk.truncate()
    yield chunk.getvalue().encode()


class _ExportSource:
    """The rows of one asset, node, channel or class, within a span of time.

    Without a target it covers every channel, including those removed from the site file.
    """

    def __init__(self, site: Site, store: Store, target: str | None, span: pages.TimeSpan) -> None:
        self.store, self.span, self.zone = store, span, site.zone
        with store.read() as connection:
            ids = nodes.channel_ids(connection)
        self.all_paths = {id_: f"{node}/{name}" for (node, name), id_ in ids.items()}
        self.keys = set(ids)
        self.classes: set[str | None] | None = None
        if target is not None:
            is_class = target in site.classes and not (
                site.places_by_asset.get(target) or target in site.nodes
            )
            places = site.places_by_class[target] if is_class else site.find(target)
            self.keys &= {place.key for place in places}
            self.classes = {target} if is_class else {place.class_name for place in places}
        self.paths = {ids[key]: self.all_paths[ids[key]] for key in sorted(self.keys)}

    def time(self, at_ms: int | None) -> str:
        if at_ms is None:
            return ""
        return datetime.fromtimestamp(at_ms / 1000, self.zone).isoformat(timespec="milliseconds")

    def readings(self) -> _Rows:
        for channel_id, path in self.paths.items():
            with self.store.read() as connection:
                log = records.find(connection, [channel_id])
            ends_ms = sorted({each.at_ms for each in log if each.kind != records.FALSE_ALARM})
            failed_ms = {each.at_ms for each in log if each.kind == records.FAILURE}
            endings = ["failed" if at_ms in failed_ms else "serviced" for at_ms in ends_ms]
            endings.append("running")
            name = text_cell(path)
            lives = [text_cell(f"{path} life {index + 1}") for index in range(len(endings))]
            rows = chain.from_iterable(pages.of_readings(self.store, channel_id, self.span))
            for at_ms, value in rows:
                life = bisect_left(ends_ms, at_ms)
                yield self.time(at_ms), name, value, lives[life], endings[life]

    def verdicts(self) -> _Rows:
        for channel_id, path in self.paths.items():
            for row in chain.from_iterable(pages.of_verdicts(self.store, channel_id, self.span)):
                texts = map(text_cell, (path, row.verdict, row.reason))
                yield self.time(row.at_ms), *texts, row.value, row.version

    def alarms(self) -> _Rows:
        whole_nodes = {(node, None) for node, _ in self.keys}
        wanted = self.keys | whole_nodes
        for row in chain.from_iterable(pages.of_alarms(self.store, self.span)):
            if (row.node, row.channel) in wanted:
                yield (
                    *(row.id, self.time(row.raised_ms)),
                    *map(text_cell, (row.node, row.channel, row.kind, row.reason)),
                    *(row.value, row.repeats, self.time(None if row.active else row.changed_ms)),
                    *(self.time(row.acknowledged_ms), text_cell(row.acknowledged_by)),
                    *(self.time(row.shelved_until_ms), text_cell(row.shelved_by)),
                    *(self.time(row.closed_ms), text_cell(row.closed_by)),
                )

    def records(self) -> _Rows:
        for row, ids in chain.from_iterable(pages.of_records(self.store, self.span)):
            if not self.paths.keys().isdisjoint(ids):
                paths = ", ".join(self.all_paths[id_] for id_ in ids if id_ in self.all_paths)
                yield (
                    *(row.id, self.time(row.at_ms)),
                    *map(text_cell, (row.kind, paths, row.part, row.cause)),
                    *(row.duration_s, text_cell(row.note), text_cell(row.author)),
                    *(self.time(row.entered_ms), row.corrects),
                    *(self.time(row.withdrawn_ms), text_cell(row.withdrawn_by)),
                )

    def tolerances(self) -> _Rows:
        paths = {None, *self.paths.values()}
        for row in chain.from_iterable(pages.of_tolerances(self.store, self.span)):
            if row.channel in paths and (self.classes is None or row.class_name in self.classes):
                tolerance = Tolerance.from_wire(row.tolerance)
                yield (
                    *(row.id, self.time(row.at_ms)),
                    *map(text_cell, (row.class_name, row.channel, row.kind, row.state)),
                    *(tolerance.limits(kind).get(side) for side, kind in LIMITS),
                    *(text_cell(row.author), text_cell(row.reason), self.time(row.decided_ms)),
                    *map(text_cell, (row.decided_by, row.decided_reason)),
                    text_cell(json.dumps(row.tolerance, ensure_ascii=False)),
                )


# The column headings and the rows of each kind of export.
_EXPORTS: dict[str, tuple[str, Callable[[_ExportSource], _Rows]]] = {
    "readings": ("time channel value life ending", _ExportSource.readings),
    "verdicts": ("time channel verdict reason value tolerance_version", _ExportSource.verdicts),
    "alarms": (
        "id raised node channel kind reason value repeats cleared acknowledged acknowledged_by "
        "shelved_until shelved_by closed closed_by",
        _ExportSource.alarms,
    ),
    "records": (
        "id time kind channels part cause duration_s note author entered corrects withdrawn "
        "withdrawn_by",
        _ExportSource.records,
    ),
    "tolerances": (
        "id time class channel kind state high_preventive high_main low_preventive low_main "
        "author reason decided decided_by decided_reason tolerance",
        _ExportSource.tolerances,
    ),
}

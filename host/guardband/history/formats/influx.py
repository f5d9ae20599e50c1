"""InfluxDB's exports: a run of tables, each under its own header, which we join into one."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from guardband.errors import UserError
from guardband.history.formats.source import Source
from guardband.history.parsing.layout import MAX_COLUMNS

_START = re.compile(
    r"\s*(#(group|datatype|default),.*\n){0,3},?result,table,|\s*name,(tags,)?time,"
)
_FOR_THE_EYE = re.compile(r"name: .*\n(tags: .*\n)?time\s|Result: .*\nTable: keys:")


def is_export(head: str, name: str) -> bool:
    if _FOR_THE_EYE.match(head):
        raise UserError(
            f"{name} is InfluxDB's layout for the screen. Export it with `influx -format csv`, "
            "or `influx query --raw`"
        )
    return bool(_START.match(head))


def join_tables(source: Source, copy: Path) -> tuple[Source, set[str]]:
    """A copy with every table's columns and the same row numbers, and the names of its tags."""
    names: dict[str, None] = {}
    tags = set()
    for line, header, notes, row in _records(source):
        if row is header:
            names |= dict.fromkeys(header)
            grouped = zip(header, notes.get("#group", ()), strict=False)
            tags |= {name for name, in_key in grouped if in_key == "true"}
            if len(names) > MAX_COLUMNS:
                raise UserError(f"{source.name}, row {line}: over {MAX_COLUMNS:,} columns")
    with open(copy, "w", encoding="utf-8", newline="") as out:
        writer = csv.writer(out, lineterminator="\n")
        written = 0
        for line, header, notes, row in _records(source):
            if row is header and written:
                continue
            defaults = chain([""], notes.get("#default", [])[1:], [""] * len(row))
            cells = {
                name: cell.replace("\n", " ") or default
                for name, cell, default in zip(header, row, defaults, strict=False)
            }
            out.write("\n" * (line - written - 1))
            writer.writerow(names if row is header else [cells.get(name, "") for name in names])
            written = line
    return Source(copy, source.name), tags


def _records(source: Source) -> Iterator[tuple[int, list[str], dict[str, list[str]], list[str]]]:
    """Each header and record, with its row number and the header and annotations above it."""
    reader = csv.reader(chain.from_iterable(map(io.StringIO, source.text_chunks())))
    header: list[str] = []
    notes: dict[str, list[str]] = {}
    try:
        for row in filter(any, reader):
            place = f"{source.name}, row {reader.line_num}"
            if row[0] in ("#group", "#datatype", "#default"):
                notes = {row[0]: row} if header else notes | {row[0]: row}
                header = []
                continue
            if row[-2:] == ["error", "reference"]:
                raise UserError(f"{place}: the query failed here, so the export is not complete")
            if not header or _START.match(",".join(row[:4]) + ","):
                header = row
            elif any(row[len(header) :]):
                raise UserError(f"{place}: {len(row)} cells, but its header has {len(header)}")
            yield reader.line_num, header, notes, row
    except csv.Error as error:
        raise UserError(f"{source.name}, row {reader.line_num}: {error}") from None

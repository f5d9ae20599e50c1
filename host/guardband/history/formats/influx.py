"""InfluxDB's CSV exports: several tables, each with its own header, which are joined into one."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from guardband.errors import UserError
from guardband.history.formats.source import MAX_COLUMNS, Source

_TABLE_START = re.compile(
    r"\s*(#(group|datatype|default),.*\n){0,3},?result,table,|\s*name,(tags,)?time,"
)
_SCREEN_OUTPUT = re.compile(r"name: .*\n(tags: .*\n)?time\s|Result: .*\nTable: keys:")


def convert(source: Source) -> Source:
    """One table with the columns of all tables, and with the same row numbers."""
    if _SCREEN_OUTPUT.match(source.head):
        raise UserError(
            f"{source.name} is InfluxDB's layout for the screen. Export it with "
            "`influx -format csv`, or `influx query --raw`"
        )
    if not _TABLE_START.match(source.head):
        return source
    names: dict[str, None] = {}
    tags = set()
    for line, header, annotations, row in _rows(source):
        if row is header:
            names |= dict.fromkeys(header)
            grouped = zip(header, annotations.get("#group", ()), strict=False)
            tags |= {name for name, in_group_key in grouped if in_group_key == "true"}
            if len(names) > MAX_COLUMNS:
                raise source.row_error(line, f"over {MAX_COLUMNS:,} columns")
    with source.new_copy("joined") as (copy, out):
        writer = csv.writer(out, lineterminator="\n")
        last_line = 0
        for line, header, annotations, row in _rows(source):
            if row is header and last_line:
                continue
            defaults = chain([""], annotations.get("#default", [])[1:], [""] * len(row))
            cells = {
                name: cell.replace("\n", " ") or default
                for name, cell, default in zip(header, row, defaults, strict=False)
            }
            out.write("\n" * (line - last_line - 1))
            writer.writerow(names if row is header else [cells.get(name, "") for name in names])
            last_line = line
    return replace(copy, tags=frozenset(tags))


def _rows(source: Source) -> Iterator[tuple[int, list[str], dict[str, list[str]], list[str]]]:
    """Each header or data row, after its row number and its table's header and annotations."""
    header: list[str] = []
    annotations: dict[str, list[str]] = {}
    for line, row in source.csv_rows():
        if not any(row):
            continue
        if row[0] in ("#group", "#datatype", "#default"):
            annotations = {row[0]: row} if header else annotations | {row[0]: row}
            header = []
            continue
        if row[-2:] == ["error", "reference"]:
            raise source.row_error(line, "the query failed here, so the export is not complete")
        if not header or _TABLE_START.match(",".join(row[:4]) + ","):
            header = row
        elif any(row[len(header) :]):
            raise source.row_error(line, f"{len(row)} cells, but its header has {len(header)}")
        yield line, header, annotations, row

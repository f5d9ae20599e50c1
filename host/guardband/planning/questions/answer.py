"""The one shape of every planning result, from which its text, JSON and plot are made."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

Style = Literal["lines", "steps", "bars"]


@dataclass(frozen=True)
class Finding:
    """A sentence, and the numbers behind it."""

    sentence: str
    values: Mapping[str, Any]

    def to_json(self) -> dict[str, Any]:
        return {**self.values, "sentence": self.sentence}


@dataclass(frozen=True)
class Chart:
    x_title: str
    y_title: str
    x: Any
    series: Mapping[str, Any]
    style: Style = "lines"
    mark: float | None = None  # the x that the answer chose
    faint: Sequence[str] = ("Low", "High")  # the series that are only bounds or baselines


@dataclass(frozen=True)
class Table:
    name: str
    columns: Sequence[str]  # JSON keys
    rows: Sequence[Sequence[Any]]

    @property
    def headings(self) -> list[str]:
        return [_heading(column) for column in self.columns]

    def cells(self) -> list[list[str]]:
        return [[_cell(value) for value in row] for row in self.rows]

    def chart(self, *columns: str, style: Style = "bars", mark: float | None = None) -> Chart:
        """These columns against the first."""
        series = {
            _heading(column): [row[self.columns.index(column)] for row in self.rows]
            for column in columns
        }
        y_title = _heading(columns[0]) if len(columns) == 1 else ""
        return Chart(self.headings[0], y_title, [row[0] for row in self.rows], series, style, mark)


@dataclass(frozen=True)
class Answer:
    """`answer["age"]` is one of its values. If the model does not apply, the sentence says why."""

    sentence: str
    values: Mapping[str, Any] = field(default_factory=dict)
    tables: Sequence[Table] = ()
    gain: Finding | None = None  # over doing nothing
    flatness: Finding | None = None  # of the optimum
    notes: Sequence[str] = ()
    chart: Chart | None = None
    applies: bool = True

    def __getitem__(self, key: str) -> Any:
        return _plain(self.values[key])

    def __str__(self) -> str:
        findings = [each.sentence for each in (self.gain, self.flatness) if each]
        return "\n".join([self.sentence, *findings])

    def to_json(self) -> dict[str, Any]:
        """Plain types only. A number that is not finite, such as the age "never", is None."""
        return _plain(
            {
                **self.values,
                "applies": self.applies,
                "sentence": self.sentence,
                "gain": self.gain and self.gain.to_json(),
                "flatness": self.flatness and self.flatness.to_json(),
                "tables": {
                    table.name: [dict(zip(table.columns, row, strict=True)) for row in table.rows]
                    for table in self.tables
                },
                "notes": self.notes,
            }
        )


def figure(value: float, digits: int = 4) -> str:
    """A number as people write it. One that the arithmetic has lost is never shown."""
    if not math.isfinite(value):
        raise FloatingPointError("the result is not a number")
    if 10**digits <= abs(value) < 1e12:
        return f"{value:.0f}"
    if 0.99 < value < 1:  # keep the digits that tell it from 1
        digits = min(2 - math.floor(math.log10(1 - value)), 12)
    return f"{value + 0.0:.{digits}g}".replace("1e+04", "10000")


def percent(share: float) -> str:
    digits = min(1 - math.floor(math.log10(1 - share)), 10) if 0.99 < share < 1 else 3
    return f"{figure(100 * share, digits)} %"


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"


def _heading(column: str) -> str:
    return column.replace("_", " ").capitalize()


def _cell(value: Any) -> str:
    if isinstance(value, float) and math.isinf(value):
        return "never"
    value = _plain(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else figure(value) if isinstance(value, float) else str(value)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

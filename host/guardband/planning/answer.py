"""The result of every planning question, from which its text, JSON and plot are made."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from textwrap import wrap
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, Self

import numpy as np
from pydantic import ValidationError, validate_call

from guardband.errors import UserError
from guardband.planning.inputs import VALIDATION, user_error
from guardband.planning.wording import Statement, as_text

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

ChartStyle = Literal["lines", "steps", "bars"]
_P = ParamSpec("_P")
_OUT_OF_RANGE = "These numbers are too far apart in size to work with. Check their units."
_FAINT_LINE = {"color": "grey", "dash": "dash", "width": 1}


class NotApplicable(Exception):
    """The inputs are valid, but the model has no answer for them. The message says why."""


@dataclass(frozen=True)
class AnswerChart:
    x_title: str
    y_title: str
    x: Any
    series: Mapping[str, Any]
    style: ChartStyle = "lines"
    mark: float | None = None  # the x that the answer chose
    faint: Sequence[str] = ("Low", "High")  # the series that are only bounds or baselines


@dataclass(frozen=True)
class AnswerTable:
    name: str
    columns: Sequence[str]  # JSON keys
    rows: Sequence[Sequence[Any]]

    @property
    def headings(self) -> list[str]:
        return [column.replace("_", " ").capitalize() for column in self.columns]

    def cells(self) -> list[list[str]]:
        return [[_cell_text(value) for value in row] for row in self.rows]

    def chart(
        self, *columns: str, style: ChartStyle = "bars", mark: float | None = None
    ) -> AnswerChart:
        """A chart of these columns against the first column."""
        indices = [self.columns.index(column) for column in columns]
        series = {self.headings[i]: [row[i] for row in self.rows] for i in indices}
        y_title = self.headings[indices[0]] if len(columns) == 1 else ""
        x = [row[0] for row in self.rows]
        return AnswerChart(self.headings[0], y_title, x, series, style, mark)


@dataclass(frozen=True)
class Answer:
    """`answer["age"]` is one of its values. If the model does not apply, the sentence says why."""

    sentence: str
    values: Mapping[str, Any] = field(default_factory=dict)
    tables: Sequence[AnswerTable] = ()
    gain: Statement | None = None  # over doing nothing
    flatness: Statement | None = None  # of the optimum
    notes: Sequence[str] = ()
    chart: AnswerChart | None = None
    applies: bool = True

    def __getitem__(self, key: str) -> Any:
        return _json_value(self.values[key])

    def __str__(self) -> str:
        statements = [each.sentence for each in (self.gain, self.flatness) if each]
        return "\n".join([self.sentence, *statements])

    def extended(self, *notes: str, **values: Any) -> Self:
        """A copy with more notes and values."""
        return replace(self, notes=[*self.notes, *notes], values={**self.values, **values})

    def to_json(self) -> dict[str, Any]:
        """Plain types only. A number that is not finite, such as the age "never", is None."""
        document = {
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
        return _json_value(document)


def question(*keys: str) -> Callable[[Callable[_P, Answer]], Callable[_P, Answer]]:
    """Check a function's arguments by their annotations, and turn `NotApplicable` into an answer.

    Such an answer still has the values named by `keys`, each set to None.
    """

    def decorate(function: Callable[_P, Answer]) -> Callable[_P, Answer]:
        checked = validate_call(config=VALIDATION)(function)

        @functools.wraps(function)
        def wrapper(*arguments: _P.args, **options: _P.kwargs) -> Answer:
            try:
                with np.errstate(all="ignore"):
                    return checked(*arguments, **options)
            except ValidationError as error:
                raise user_error(error, list(inspect.signature(function).parameters)) from None
            except NotApplicable as reason:
                return Answer(str(reason), dict.fromkeys(keys), applies=False)
            except (ArithmeticError, np.linalg.LinAlgError):
                return Answer(_OUT_OF_RANGE, dict.fromkeys(keys), applies=False)

        return wrapper

    return decorate


def plot_html(answer: Answer) -> str:
    """The answer's chart as a web page that needs no network."""
    return plot_figure(answer).to_html(include_plotlyjs=True, config={"displaylogo": False})


def plot_figure(answer: Answer) -> "Figure":
    """Names are escaped, because Plotly reads HTML tags in its labels."""
    from plotly.graph_objects import Figure

    if (chart := answer.chart) is None:
        raise UserError("this answer has nothing to plot", field="plot")
    x = [escape(value, quote=False) if isinstance(value, str) else value for value in chart.x]
    figure = Figure()
    for name, y in chart.series.items():
        if chart.style == "bars":
            figure.add_bar(x=x, y=list(y), name=name)
        else:
            shape = "hv" if chart.style == "steps" else "linear"
            line = {"shape": shape} | (_FAINT_LINE if name in chart.faint else {})
            figure.add_scatter(x=x, y=list(y), name=name, mode="lines", line=line)
    if chart.mark is not None:
        figure.add_vline(chart.mark, line_dash="dot")
    lines = wrap(answer.sentence.replace(" %", "\xa0%"), 90, max_lines=3)
    return figure.update_layout(
        template="plotly_white",
        title={"text": "<br>".join(escape(line, quote=False) for line in lines), "font_size": 15},
        xaxis_title=chart.x_title,
        yaxis_title=chart.y_title,
    )


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and math.isinf(value):
        return "never"
    value = _json_value(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "-" if value is None else as_text(value) if isinstance(value, float) else str(value)


def _json_value(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_value(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

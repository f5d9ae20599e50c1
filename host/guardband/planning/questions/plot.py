"""An answer's chart as a page that needs no network."""

from html import escape
from textwrap import wrap
from typing import Any

import plotly.graph_objects as go

from guardband.errors import UserError
from guardband.planning.questions.answer import Answer

_FAINT = {"color": "grey", "dash": "dash", "width": 1}


def plot_html(answer: Answer) -> str:
    return plot_figure(answer).to_html(include_plotlyjs=True, config={"displaylogo": False})


def plot_figure(answer: Answer) -> go.Figure:
    if (chart := answer.chart) is None:
        raise UserError("this answer has nothing to plot", field="plot")
    x = [_as_text(value) for value in chart.x]
    figure = go.Figure()
    for name, y in chart.series.items():
        if chart.style == "bars":
            figure.add_bar(x=x, y=list(y), name=name)
        else:
            shape = "hv" if chart.style == "steps" else "linear"
            line = {"shape": shape} | (_FAINT if name in chart.faint else {})
            figure.add_scatter(x=x, y=list(y), name=name, mode="lines", line=line)
    if chart.mark is not None:
        figure.add_vline(chart.mark, line_dash="dot")
    lines = wrap(answer.sentence.replace(" %", "\xa0%"), 90, max_lines=3)
    return figure.update_layout(
        template="plotly_white",
        title={"text": "<br>".join(map(_as_text, lines)), "font_size": 15},
        xaxis_title=chart.x_title,
        yaxis_title=chart.y_title,
    )


def _as_text(value: Any) -> Any:
    """Plotly reads tags in its labels."""
    return escape(value, quote=False) if isinstance(value, str) else value

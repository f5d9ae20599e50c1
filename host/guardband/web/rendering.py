"""Renders the HTML templates, with every value escaped."""

from functools import partial
from typing import Any
from urllib.parse import urlencode

import jinja2
from fastapi import Request
from fastapi.responses import HTMLResponse

from guardband.domain.durations import YEAR_S
from guardband.store import alarms
from guardband.views.overview import band, title_of
from guardband.web import words
from guardband.web.context import RequestContext
from guardband.web.static_files import static_url

PAGE_ROWS = 48

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("guardband.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters |= {each.__name__: each for each in (*words.FILTERS, band)}
_TEMPLATES.globals.update(words=words, static=static_url, YEAR_S=YEAR_S, PAGE_ROWS=PAGE_ROWS)


def render(ctx: RequestContext, template: str, **values: Any) -> HTMLResponse:
    with ctx.store.read() as connection:
        counts = alarms.open_counts(connection)
    return render_public(
        template,
        ctx=ctx,
        site=ctx.site,
        path=ctx.request.url.path,
        new_alarms=sum(count for (_, state), count in counts.items() if state == "new"),
        title_of=partial(title_of, ctx.site),
        money=partial(words.number, unit=ctx.site.general.currency),
        link=partial(_link, ctx.request),
        **values,
    )


def render_public(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    """A page that shows nothing about the site, and so needs no login."""
    return HTMLResponse(_TEMPLATES.get_template(template).render(values), status)


def _link(request: Request, **changes: Any) -> str:
    """This page's URL with other values for some query parameters. None removes a parameter."""
    query = {name: request.query_params.getlist(name) for name in request.query_params} | changes
    return "?" + urlencode({k: v for k, v in query.items() if v is not None}, doseq=True)

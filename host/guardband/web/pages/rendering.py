"""Templates, with everything in them escaped."""

from functools import partial
from typing import Any
from urllib.parse import urlencode

import jinja2
from fastapi import Request
from fastapi.responses import HTMLResponse

from guardband.domain.durations import YEAR_S
from guardband.store import alarms
from guardband.views.assets import band, title_of
from guardband.web import words
from guardband.web.calls import Context
from guardband.web.pages.files import static_url

PAGE_ROWS = 48

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("guardband.web"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_FILTERS: tuple[str, ...] = (
    "number",
    "reading",
    "percent",
    "odds",
    "counted",
    "duration",
    "segment",
)
_FILTERS += ("limit", "main_limit", "filtering", "rough", "sentence")
_TEMPLATES.filters |= {name: getattr(words, name) for name in _FILTERS} | {"band": band}
_TEMPLATES.globals.update(words=words, static=static_url, YEAR_S=YEAR_S, PAGE_ROWS=PAGE_ROWS)


def render(request: Request, call: Context, template: str, **values: Any) -> HTMLResponse:
    with call.store.read() as connection:
        counts = alarms.open_counts(connection)
    return render_outside(
        template,
        call=call,
        site=call.site,
        path=request.url.path,
        new_alarms=sum(count for (_, state), count in counts.items() if state == "new"),
        title_of=partial(title_of, call.site),
        money=partial(words.number, unit=call.site.general.currency),
        link=partial(_link, request),
        **values,
    )


def render_outside(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    """A page that tells nothing of the site."""
    return HTMLResponse(_TEMPLATES.get_template(template).render(values), status)


def _link(request: Request, **changes: Any) -> str:
    """This page with other values for some parameters. None removes one."""
    query = {name: request.query_params.getlist(name) for name in request.query_params} | changes
    return "?" + urlencode({k: v for k, v in query.items() if v is not None}, doseq=True)

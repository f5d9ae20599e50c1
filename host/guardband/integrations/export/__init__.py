"""A site's logs as CSV, streamed."""

from collections.abc import Iterator

from guardband.config import Site
from guardband.config.values import suggest
from guardband.errors import UserError
from guardband.integrations.export.cells import encode
from guardband.integrations.export.sheets import SHEETS, Selection
from guardband.store import Store
from guardband.store.pages import Span
from guardband.store.readings import END_OF_TIME_MS


def export(
    site: Site,
    store: Store,
    kind: str,
    target: str | None = None,
    since_ms: int | None = None,
    until_ms: int | None = None,
) -> Iterator[bytes]:
    """The file in pieces. A wrong argument is refused at once, before the first of them."""
    if kind not in SHEETS:
        raise UserError(f'there is no export "{kind}"; {suggest(kind, SHEETS)}', field="kind")
    span = Span(since_ms or 0, END_OF_TIME_MS if until_ms is None else until_ms)
    if span.until_ms <= span.since_ms:
        raise UserError("the end must come after the start", field="until_ms")
    headings, rows = SHEETS[kind]
    return encode(headings.split(), rows(Selection(site, store, target, span)))

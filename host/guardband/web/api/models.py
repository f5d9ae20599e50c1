"""The API's version, and the base models of its request bodies and query strings."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from guardband.domain.user_text import MAX_NAME_LETTERS, MAX_NOTE_LETTERS, By
from guardband.web.context import RequestContext

VERSION = "1"
PREFIX = f"/api/v{VERSION}"
MAX_PAGE_ROWS = 5000

Name = Annotated[str, Field(max_length=MAX_NAME_LETTERS)]
Note = Annotated[str, Field(max_length=MAX_NOTE_LETTERS)]
Offset = Annotated[int, Field(ge=0, le=1_000_000)]
RowCount = Annotated[int, Field(ge=1, le=MAX_PAGE_ROWS)]
TimeMs = Annotated[int, Field(ge=0, lt=1 << 47)]


class StrictBody(BaseModel):
    """Unknown fields are refused, and no value is converted to another type."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class AuthorBody(StrictBody):
    author: Name | None = Field(None, description="Who acts. Needed where nobody logs in.")


class ReasonBody(AuthorBody):
    reason: Note = Field("", description="Stored with the change.")

    def by(self, ctx: RequestContext) -> By:
        return By(ctx.author(self.author), ctx.now_ms, self.reason)


class QueryModel(BaseModel):
    """A query string. An unknown parameter is refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class PagedQuery(QueryModel):
    offset: Offset = 0
    limit: RowCount = 100

    @property
    def page(self) -> slice:
        return slice(self.offset, self.offset + self.limit)

"""What requests have in common."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from guardband.domain.user_text import MAX_NAME_LETTERS, MAX_NOTE_LETTERS, By
from guardband.web.calls import Context

Name = Annotated[str, Field(max_length=MAX_NAME_LETTERS)]
Note = Annotated[str, Field(max_length=MAX_NOTE_LETTERS)]
Offset = Annotated[int, Field(ge=0, le=1_000_000)]
TimeMs = Annotated[int, Field(ge=0, lt=1 << 47)]


class Strict(BaseModel):
    """Unknown fields are refused, and no value is converted to another type."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class Body(Strict):
    author: Name | None = Field(None, description="Who acts. Needed where nobody logs in.")


class Reasoned(Body):
    reason: Note = Field("", description="Kept with the change.")

    def by(self, call: Context) -> By:
        return By(call.author(self.author), call.now_ms, self.reason)


class Filter(BaseModel):
    """A query string. A misspelt parameter is refused."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Page(Filter):
    offset: Offset = 0
    limit: int = Field(100, ge=1, le=5000)

    @property
    def part(self) -> slice:
        return slice(self.offset, self.offset + self.limit)

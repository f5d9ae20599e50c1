"""Routes for the log of services, failures and false alarms."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query
from pydantic import Field

from guardband.errors import UserError
from guardband.records import work_log
from guardband.records.work_log import Details, RecordView
from guardband.web.api.models import PREFIX, AuthorBody, Name, Note, PagedQuery
from guardband.web.context import Context

router = APIRouter(prefix=PREFIX, tags=["Records"])

RecordKind = Literal["service", "failure", "false_alarm"]
Targets = Annotated[
    list[Name],
    Field(min_length=1, max_length=1000, description="Assets, nodes or NODE/CHANNEL."),
]


class RecordQuery(PagedQuery):
    target: Name | None = Field(None, description="An asset, a node or NODE/CHANNEL.")


class RecordDetailsBody(AuthorBody):
    at: Name | None = Field(
        None, description="When the work ended, in ISO 8601; without an offset, in the site's zone."
    )
    part: Name | None = None
    cause: Name | None = None
    duration_s: float | None = None
    symptoms: list[Name] = Field([], description="What people noticed, for the advisor.")
    note: Note | None = None


class NewRecordBody(RecordDetailsBody):
    kind: RecordKind
    target: Targets


class CorrectionBody(RecordDetailsBody):
    kind: RecordKind | None = None
    target: Targets | None = None


@dataclass(frozen=True)
class RecordList:
    records: list[RecordView]
    total: int


@router.get("/records")
def list_records(ctx: Context, query: Annotated[RecordQuery, Query()]) -> RecordList:
    """The records, newest first. Corrected and withdrawn ones are included, with `withdrawn_ms`."""
    return RecordList(*work_log.page(ctx.site, ctx.store, query.target, query.page))


@router.get("/records/{id}")
def get_record(ctx: Context, id: int) -> RecordView:
    """One record."""
    with ctx.store.read() as connection:
        return work_log.get(connection, id)


@router.post("/records", status_code=201)
def add_record(ctx: Context, body: NewRecordBody) -> RecordView:
    """Record finished work. This closes the channels' alarms and is sent to their nodes."""
    details = Details(**_details(ctx, body))
    author = ctx.author(body.author)
    return work_log.record(ctx.site, ctx.store, body.target, details, author, ctx.now_ms)


@router.patch("/records/{id}")
def correct_record(ctx: Context, id: int, body: CorrectionBody) -> RecordView:
    """Withdraw a record and enter it again, with other values for the fields that are given."""
    changes, author = _details(ctx, body), ctx.author(body.author)
    if not changes and not body.target:
        raise UserError("nothing has been changed", field="body")
    return work_log.correct(ctx.site, ctx.store, id, changes, author, ctx.now_ms, body.target)


@router.post("/records/{id}/withdraw")
def withdraw_record(ctx: Context, id: int, body: AuthorBody) -> RecordView:
    """Withdraw a record. It stays in the log, and no longer counts."""
    return work_log.withdraw(ctx.store, id, ctx.author(body.author), ctx.now_ms)


def _details(ctx: Context, body: RecordDetailsBody) -> dict[str, Any]:
    details = body.model_dump(exclude_unset=True, exclude={"author", "target", "at"})
    if body.at is not None:
        try:
            moment = datetime.fromisoformat(body.at)
            zoned = moment if moment.tzinfo else moment.replace(tzinfo=ctx.site.zone)
            details["at_ms"] = round(1000 * zoned.timestamp())
        except (ValueError, OverflowError):
            raise UserError("write the time as in 2031-05-14T09:30", field="at") from None
    return details

"""The log of services, failures and false alarms."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query
from pydantic import Field

from guardband.errors import UserError
from guardband.records import work_log
from guardband.records.work_log import Details, Logged
from guardband.web.api.bodies import Body, Name, Note, Page
from guardband.web.calls import Call

router = APIRouter(tags=["Records"])

Kind = Literal["service", "failure", "false_alarm"]
Targets = Annotated[
    list[Name],
    Field(min_length=1, max_length=1000, description="Assets, nodes or NODE/CHANNEL."),
]


class LogFilter(Page):
    target: Name | None = Field(None, description="An asset, a node or NODE/CHANNEL.")


class Particulars(Body):
    at: Name | None = Field(
        None, description="When the work ended, in ISO 8601; without an offset, in the site's zone."
    )
    part: Name | None = None
    cause: Name | None = None
    duration_s: float | None = None
    symptoms: list[Name] = Field([], description="What people noticed, for the advisor.")
    note: Note | None = None


class NewRecord(Particulars):
    kind: Kind
    target: Targets


class Correction(Particulars):
    kind: Kind | None = None
    target: Targets | None = None


@dataclass(frozen=True)
class Log:
    records: list[Logged]
    total: int


@router.get("/records")
def list_records(call: Call, wanted: Annotated[LogFilter, Query()]) -> Log:
    """Newest first. Those that were corrected or withdrawn stay in it, with `withdrawn_ms` set."""
    return Log(*work_log.page(call.site, call.store, wanted.target, wanted.part))


@router.get("/records/{id}")
def get_record(call: Call, id: int) -> Logged:
    """One record."""
    with call.store.read() as connection:
        return work_log.one(connection, id)


@router.post("/records", status_code=201)
def add_record(call: Call, body: NewRecord) -> Logged:
    """Record work that is done. It closes the channels' alarms, and the nodes are told."""
    details = Details(**_details(call, body))
    author = call.author(body.author)
    return work_log.record(call.site, call.store, body.target, details, author, call.now_ms)


@router.patch("/records/{id}")
def correct_record(call: Call, id: int, body: Correction) -> Logged:
    """Withdraw a record and enter it again, with other values for the fields that are given."""
    changes, author = _details(call, body), call.author(body.author)
    if not changes and not body.target:
        raise UserError("nothing has been changed", field="body")
    return work_log.correct(call.site, call.store, id, changes, author, call.now_ms, body.target)


@router.post("/records/{id}/withdraw")
def withdraw_record(call: Call, id: int, body: Body) -> Logged:
    """Strike a record out. It stays in the log, and no longer counts."""
    return work_log.withdraw(call.store, id, call.author(body.author), call.now_ms)


def _details(call: Call, body: Particulars) -> dict[str, Any]:
    details = body.model_dump(exclude_unset=True, exclude={"author", "target", "at"})
    if body.at is not None:
        try:
            moment = datetime.fromisoformat(body.at)
            zoned = moment if moment.tzinfo else moment.replace(tzinfo=call.site.zone)
            details["at_ms"] = round(1000 * zoned.timestamp())
        except (ValueError, OverflowError):
            raise UserError("write the time as in 2031-05-14T09:30", field="at") from None
    return details

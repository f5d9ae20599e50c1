"""Turns every exception into one form of error response, which names the field at fault."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from fastapi import Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from guardband.errors import NotFound, UserError
from guardband.store import Unavailable

# The fields that have one name in a `UserError` and another in the API.
_FIELDS = {"duration": "duration_s", "limit": "limits", "max_age": "max_age_s", "schedule": "id"}
_MAX_LETTERS = 600


@dataclass(frozen=True)
class Problem:
    """Why a request was refused. Nothing was changed."""

    field: str | None
    message: str


class RequestError(Exception):
    def __init__(
        self, status: int, field: str | None, message: str, headers: Mapping[str, str] | None = None
    ) -> None:
        self.status = status
        self.problem = Problem(field and field[:_MAX_LETTERS], message[:_MAX_LETTERS])
        self.headers = headers

    def response(self) -> Response:
        # json.dumps writes ASCII. That matters, because quoted input may be invalid Unicode.
        content = json.dumps(vars(self.problem))
        return Response(content, self.status, self.headers, "application/json")


def as_request_error(error: Exception) -> RequestError:
    match error:
        case RequestError():
            return error
        case Unavailable():
            message = "the database is not available just now; try again"
            return RequestError(503, None, message, {"Retry-After": "5"})
        case UserError():
            field = _FIELDS.get(error.field or "", error.field or "body")
            is_conflict = field in ("id", "ids", "due_ms")  # already closed, decided or done
            status = 404 if isinstance(error, NotFound) else 409 if is_conflict else 422
            return RequestError(status, field, str(error))
        case RequestValidationError():
            first = error.errors()[0]  # never quote its input, which may be a password
            names = [part for part in first["loc"] if isinstance(part, str)]
            field = names[min(1, len(names) - 1)]
            reason = first["msg"].removeprefix("Value error, ")
            return RequestError(422, field, f"{field}: {reason}")
        case HTTPException():
            field = {404: "path", 405: "method"}.get(error.status_code, "body")
            return RequestError(error.status_code, field, error.detail, error.headers)
    return RequestError(500, None, "Guardband has had an internal error; its log gives the cause")

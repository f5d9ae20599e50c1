"""Every refusal has one shape, and names the field at fault."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.responses import Response

from guardband.errors import NotFound, UserError
from guardband.store import Unavailable

# Where the API's name for a value carries the unit that the service's leaves out.
_FIELDS = {"duration": "duration_s", "limit": "limits", "max_age": "max_age_s", "schedule": "id"}
_MAX_LETTERS = 600


@dataclass(frozen=True)
class Problem:
    """Nothing was changed."""

    field: str | None
    message: str


class Refusal(Exception):
    def __init__(
        self, status: int, field: str | None, message: str, headers: Mapping[str, str] | None = None
    ) -> None:
        self.status = status
        self.problem = Problem(field and field[:_MAX_LETTERS], message[:_MAX_LETTERS])
        self.headers = headers

    def response(self) -> Response:
        # In ASCII, because what is quoted from a request may be no valid text.
        return Response(
            json.dumps(vars(self.problem)), self.status, self.headers, "application/json"
        )


def refusal_for(error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case Unavailable():
            message = "the database is not available just now; try again"
            return Refusal(503, None, message, {"Retry-After": "5"})
        case UserError():
            field = _FIELDS.get(error.field or "", error.field or "body")
            is_too_late = field in ("id", "ids", "due_ms")
            status = 404 if isinstance(error, NotFound) else 409 if is_too_late else 422
            return Refusal(status, field, str(error))
        case RequestValidationError():
            first = error.errors()[0]  # never its input, which may be a password
            names = [part for part in first["loc"] if isinstance(part, str)]
            field = names[min(1, len(names) - 1)]
            return Refusal(422, field, f"{field}: {first['msg'].removeprefix('Value error, ')}")
        case HTTPException():
            field = {404: "path", 405: "method"}.get(error.status_code, "body")
            return Refusal(error.status_code, field, error.detail, error.headers)
    return Refusal(500, None, "Guardband has failed at this; its log says why")

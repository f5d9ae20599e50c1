"""The pages that need no login: the login itself, and refusals."""

from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from guardband.web.pages.rendering import render_outside
from guardband.web.problems import Refusal

router = APIRouter(include_in_schema=False)


@router.get("/login")
def login_page() -> Response:
    return render_outside("login.html")


def refusal_page(request: Request, refusal: Refusal) -> Response:
    if refusal.status == 401:
        wanted = request.scope["raw_path"] + b"?" + request.scope["query_string"]
        return RedirectResponse(f"/login?then={quote(wanted.rstrip(b'?'), safe='')}", 303)
    return render_outside("refusal.html", refusal.status, refusal=refusal)

"""Serves the styles and scripts. That includes Plotly, because a plant may have no internet."""

import gzip
import hashlib
import re
from functools import cache
from importlib.resources import files
from pathlib import PurePath

from fastapi import APIRouter, Request, Response

from guardband.web.errors import RequestError

router = APIRouter(include_in_schema=False)

# On Windows, `mimetypes` reads the registry, which may give a script the type text/plain.
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# Plotly adds an inline style sheet for maps, which the content security policy would report.
_MAP_STYLES = re.compile(rb'if\(!document\.getElementById\("[0-9a-f]{64}"\)\)')


@router.get("/static/{version}/{name}")
def static_file(request: Request, version: str, name: str) -> Response:
    if name not in _contents():
        raise RequestError(404, "path", "there is no such file")
    headers = {"Vary": "Accept-Encoding"}
    if version == _version():
        headers["Cache-Control"] = "public, max-age=31536000, immutable"
    content = _contents()[name]
    if "gzip" in request.headers.get("accept-encoding", ""):
        content, headers["Content-Encoding"] = _compressed(name), "gzip"
    return Response(content, headers=headers, media_type=_TYPES[PurePath(name).suffix])


def static_url(name: str) -> str:
    return f"/static/{_version()}/{name}"


@cache
def _contents() -> dict[str, bytes]:
    from plotly.offline import get_plotlyjs

    own = sorted(files("guardband.web").joinpath("static").iterdir(), key=lambda file: file.name)
    contents = {file.name: file.read_bytes() for file in own}
    return contents | {"plotly.min.js": _MAP_STYLES.sub(b"if(false)", get_plotlyjs().encode())}


@cache
def _version() -> str:
    return hashlib.sha256(b"".join(_contents().values())).hexdigest()[:10]


@cache
def _compressed(name: str) -> bytes:
    return gzip.compress(_contents()[name], compresslevel=5)

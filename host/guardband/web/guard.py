"""Checks each request before any route sees it, and adds security headers to each response."""

import asyncio
import ipaddress
import json
import re
import socket
from contextlib import suppress
from typing import Any

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from guardband.web.errors import RequestError

MAX_BODY_BYTES = 65_536
MAX_NESTING = 8
MAX_URL_BYTES = 8192
BODY_TIMEOUT_S = 10

# Plotly adds its rules to an empty style element, which this hash allows.
_EMPTY_HASH = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_HASH}; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::[0-9]{1,5})?")
_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]|\\.?)*+"?|[\[\]{}]', re.DOTALL)


class Guard:
    """ASGI middleware. It accepts the site file's `hosts`, and this computer's own names."""

    def __init__(self, app: ASGIApp, hosts: list[str], exposed: bool) -> None:
        self._app = app
        self._exposed = exposed
        hostname = socket.gethostname().lower()
        self._names = {"localhost", hostname, f"{hostname}.local"} if exposed else {"localhost"}
        self._names.update(name.lower() for name in hosts)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        headers = Headers(scope=scope)
        try:
            self._check_host(headers.get("host", "").lower())
            _check_origin(scope["method"], headers)
            if len(scope["path"]) + len(scope["query_string"]) > MAX_URL_BYTES:
                raise RequestError(414, "path", f"a URL has at most {MAX_URL_BYTES} bytes")
            body = await _read_body(receive, headers)
            _check_json(body, headers)
        except RequestError as error:
            await error.response()(scope, receive, send_with_headers)
            return
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, replay, send_with_headers)

    def _check_host(self, header: str) -> None:
        """Stops DNS rebinding. That needs a host name, so IP addresses are safe."""
        parts = _HOST.fullmatch(header)
        name = (parts[1] or parts[2]) if parts else ""
        if name in self._names:
            return
        with suppress(ValueError):
            if ipaddress.ip_address(name).is_loopback or self._exposed:
                return
        raise RequestError(421, "Host", "the site has no such name; add it to hosts under [web]")


def _check_origin(method: str, headers: Headers) -> None:
    """Stops cross-site requests. Another site may only link to a page."""
    origin = headers.get("origin")
    is_foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin") or (
        origin is not None and origin.partition("://")[2].lower() != headers["host"].lower()
    )
    is_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
    if is_foreign and not is_link:
        raise RequestError(403, "Origin", "requests from other sites' pages are refused")


async def _read_body(receive: Receive, headers: Headers) -> bytes:
    too_large = RequestError(413, "body", f"a body has at most {MAX_BODY_BYTES} bytes")
    if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise too_large
    body = b""
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            while True:
                message = await receive()
                if message["type"] != "http.request":
                    raise RequestError(400, "body", "the body was cut short")
                body += message.get("body", b"")
                if len(body) > MAX_BODY_BYTES:
                    raise too_large
                if not message.get("more_body"):
                    return body
    except TimeoutError:
        raise RequestError(408, "body", f"a body must arrive within {BODY_TIMEOUT_S} s") from None


def _check_json(body: bytes, headers: Headers) -> None:
    if not body:
        return
    # An HTML form cannot send this type, which also protects old browsers that send no Origin.
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise RequestError(415, "Content-Type", "send the body as application/json")
    try:
        text, depth = body.decode("utf-8-sig"), 0
        for token in _STRING_OR_BRACKET.findall(text):
            depth += (token in "[{") - (token in "]}")
            if depth > MAX_NESTING:
                raise RequestError(400, "body", f"a body is nested at most {MAX_NESTING} deep")
        json.loads(text, object_pairs_hook=_refuse_duplicate_keys)
    except ValueError as error:
        where = f": {error}" if isinstance(error, json.JSONDecodeError) else ""
        raise RequestError(400, "body", f"the body is not JSON in UTF-8{where}") from None


def _refuse_duplicate_keys(pairs: list[tuple[str, Any]]) -> None:
    seen = set()
    for key, _ in pairs:
        if key in seen:
            raise RequestError(400, key, f"{key} is given twice")
        seen.add(key)

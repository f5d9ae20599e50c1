"""Handing a notice to Apprise, so that names stay text and the URL stays secret."""

import logging
import re
from typing import Any

from guardband.config.integrations import Target
from guardband.errors import UserError
from guardband.integrations.notifications.news import Notice

# Chats read markup and mentions even in "plain" text, each by its own rules, and a webhook may
# lead to one. Look-alikes mean nothing to any of them.
_TO_FULL_WIDTH = 0xFEE0
_MARKUP = re.compile(r"[@<>\[\]*`~|\\]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)|(?<!\w)#(?=\w)")

# Their messages may quote any part of a URL.
for _name in ("apprise", "urllib3"):
    logging.getLogger(_name).addHandler(logging.NullHandler())
    logging.getLogger(_name).propagate = False


class Undelivered(UserError):
    """Says why in our own words, which hold no part of the URL."""


def check(target: Target) -> None:
    """Refuse a target whose URL cannot be read or understood."""
    _service(target)


def send(target: Target, notice: Notice) -> None:
    import apprise  # slow to import, and many sites have no target

    service = _service(target)
    if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
        # A message that is refused for its length would be tried for ever.
        service.overflow_mode = apprise.OverflowMode.TRUNCATE
    is_mail = service.service_name == "E-Mail"
    title, *lines = (_as_text(line, is_mail) for line in (notice.title, *notice.lines))
    complaints: list[str] = []
    taken = apprise.Apprise(service).notify(
        "\n".join(lines),
        title,
        notice.tone,
        body_format=apprise.NotifyFormat.TEXT,
        log_callback=lambda entry, _: complaints.append(entry.message),
    )
    if not taken:
        raise Undelivered(_cause(" ".join(complaints)))


def _service(target: Target) -> Any:
    import apprise

    try:
        url = target.read_url()
    except (UserError, OSError) as mistake:
        raise Undelivered(str(mistake)) from None
    if len(url.splitlines()) != 1:
        raise Undelivered("it needs exactly one URL; give each its own [notify.NAME]")
    asset = apprise.AppriseAsset(app_id="Guardband", app_desc="Guardband", async_mode=False)
    try:
        service = apprise.Apprise.instantiate(url, asset=asset)
    except Exception:  # each service parses for itself, and its error may quote the URL
        service = None
    if service is None:
        raise Undelivered(
            "Apprise does not understand its URL. A webhook is jsons://HOST/PATH, and e-mail "
            "is mailtos://USER:PASSWORD@HOST?to=ADDRESS"
        )
    return service


def _as_text(line: str, is_mail: bool) -> str:
    line = "".join(letter if letter.isprintable() else " " for letter in line)
    if is_mail:
        return line.replace("=?", "= ?")  # which would begin an encoded word in the subject
    return _MARKUP.sub(lambda mark: chr(ord(mark[0]) + _TO_FULL_WIDTH), line)


def _cause(complaints: str) -> str:
    if status := re.search(r"error=([1-5]\d\d)\b", complaints):
        return f"it answered with HTTP status {status[1]}"
    if "connection error" in complaints.lower():
        return "the connection or the login failed"
    return "it did not take the message"

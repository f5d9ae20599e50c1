"""Sends a notification through Apprise. Names stay plain text, and the URL stays secret."""

import logging
import re
from typing import Any, NamedTuple

from guardband.config.connections import NotifyConfig
from guardband.errors import UserError

# Chat services read markup and mentions even in plain text, and a webhook may lead to a chat.
# No service gives a meaning to the full-width forms of these characters.
_MARKUP = re.compile(r"[@<>\[\]*`~|\\]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)|(?<!\w)#(?=\w)")
_FULL_WIDTH_OFFSET = 0xFEE0

# These libraries may log any part of a URL.
for _name in ("apprise", "urllib3"):
    logging.getLogger(_name).addHandler(logging.NullHandler())
    logging.getLogger(_name).propagate = False


class Notification(NamedTuple):
    title: str
    lines: list[str]
    type: str = "info"  # or "failure", "warning" or "success"


class DeliveryError(UserError):
    """A notification was not delivered. The message contains no part of the URL."""


def send(target: NotifyConfig, notification: Notification) -> None:
    import apprise  # slow to import, and many sites have no target

    service = load_service(target)
    if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
        # A message that the service refuses as too long would be retried for ever.
        service.overflow_mode = apprise.OverflowMode.TRUNCATE
    is_mail = service.service_name == "E-Mail"
    logged: list[str] = []
    is_delivered = apprise.Apprise(service).notify(
        "\n".join(_escape(line, is_mail) for line in notification.lines),
        _escape(notification.title, is_mail),
        notification.type,
        body_format=apprise.NotifyFormat.TEXT,
        log_callback=lambda entry, _: logged.append(entry.message),
    )
    if not is_delivered:
        raise DeliveryError(_describe_failure(" ".join(logged)))


def load_service(target: NotifyConfig) -> Any:
    """Apprise's plugin for the target. Raises `DeliveryError` if its URL is missing or wrong."""
    import apprise

    try:
        url = target.read_url()
    except (UserError, OSError) as error:
        raise DeliveryError(str(error)) from None
    if len(url.splitlines()) != 1:
        raise DeliveryError("it needs exactly one URL; give each its own [notify.NAME]")
    asset = apprise.AppriseAsset(app_id="Guardband", app_desc="Guardband", async_mode=False)
    try:
        service = apprise.Apprise.instantiate(url, asset=asset)
    except Exception:  # each plugin has its own parser, whose error may quote the URL
        service = None
    if service is None:
        raise DeliveryError(
            "Apprise does not understand its URL. A webhook is jsons://HOST/PATH, and e-mail "
            "is mailtos://USER:PASSWORD@HOST?to=ADDRESS"
        )
    return service


def _escape(line: str, is_mail: bool) -> str:
    line = "".join(letter if letter.isprintable() else " " for letter in line)
    if is_mail:
        return line.replace("=?", "= ?")  # "=?" would start an encoded word in the subject
    return _MARKUP.sub(lambda match: chr(ord(match[0]) + _FULL_WIDTH_OFFSET), line)


def _describe_failure(apprise_log: str) -> str:
    if status := re.search(r"error=([1-5]\d\d)\b", apprise_log):
        return f"it answered with HTTP status {status[1]}"
    if "connection error" in apprise_log.lower():
        return "the connection or the login failed"
    return "it did not accept the message"

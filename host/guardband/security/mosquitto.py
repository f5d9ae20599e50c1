"""The site's logins and rules as a complete configuration for Mosquitto 2."""

import hashlib
import secrets
from base64 import b64encode
from pathlib import Path

from guardband.config import Site
from guardband.errors import UserError
from guardband.security import authority, files, rules
from guardband.security.logins import Logins, folder_of
from guardband.transport.packets import MAX_PACKET_BYTES

CONFIGURATION = "mosquitto.conf"
_ROUNDS = 101  # Mosquitto's default. Random passwords need no more, and reconnecting stays quick.

_HEADING = "# Written by `guardband access mosquitto`, which overwrites it.\n"
_GENERAL = """\
per_listener_settings true

persistence true
persistence_location {data_folder}/
autosave_interval 60
persistent_client_expiration 1d

# For a daemon that is away or behind. Nodes repeat whatever is dropped beyond this.
max_queued_messages 100000
max_queued_bytes 67108864
max_packet_size {max_packet_bytes}
set_tcp_nodelay true

# A line for each connection would let one reconnecting client fill the log.
connection_messages false
log_type error
log_type warning
"""

_NODES = """
# Nodes and Home Assistant. A client's id is its user name, so nobody can take another's.
listener {port}{bind}
use_username_as_clientid true
max_connections 20000
password_file {folder}/passwords
"""

_HOSTS = """
# Daemons, which share one login and therefore choose their own ids.
listener {host_port}{bind}
password_file {folder}/host-password
"""

_EACH_LISTENER = "allow_anonymous false\nacl_file {folder}/acl\n"
_TLS = "certfile {folder}/broker.pem\nkeyfile {folder}/broker.pem\n"


def configuration(site: Site, folder: Path, data_folder: Path, bind: str | None) -> str:
    broker = site.broker
    if broker.embedded or broker.user or broker.host_port in (None, broker.port):
        raise UserError(
            "the site is not set up for a Mosquitto of its own: under [broker], name it with host "
            "and remove user, then run `guardband access setup`"
        )
    for text in (str(folder), str(data_folder)):
        if not text.isprintable() or text != text.strip():
            raise UserError(f"Mosquitto cannot be given the path {text!r}")
    each = _EACH_LISTENER + (_TLS if broker.uses_tls else "")
    return (_HEADING + _GENERAL + _NODES + each + _HOSTS + each).format(
        folder=folder,
        data_folder=data_folder,
        max_packet_bytes=MAX_PACKET_BYTES,
        port=broker.port,
        host_port=broker.host_port,
        bind=f" {bind}" if bind else "",
    )


def check_folder(folder: Path) -> None:
    """Refuse to overwrite a configuration that Guardband did not write."""
    ours = folder / CONFIGURATION
    if ours.exists() and ours.read_bytes().startswith(_HEADING.encode()):
        return
    for name in (CONFIGURATION, "acl", "passwords", "host-password", authority.BROKER_FILE):
        if (folder / name).exists():
            raise UserError(f"{folder / name} is not Guardband's; name a new or empty folder")


def write_rules(site: Site, logins: Logins, folder: Path) -> None:
    """Write the files that Mosquitto reads again on a reload."""
    valid = logins.valid()
    lines = {user: _password_line(user, password) for user, password in valid.items()}
    files.write(folder / "acl", "".join(_acl(site, user) for user in valid).encode())
    files.write(folder / "host-password", lines.pop(rules.HOST, "").encode())
    files.write(folder / "passwords", "".join(lines.values()).encode())
    if site.broker.uses_tls:
        certificate = folder_of(site.broker) / authority.BROKER_FILE
        files.write(folder / authority.BROKER_FILE, certificate.read_bytes())


def _acl(site: Site, user: str) -> str:
    account = rules.account(site, user)
    lines = [f"user {user}"]
    lines += [f"topic read {each}" for each in account.reads]
    lines += [f"topic write {each}" for each in account.writes]
    return "\n".join(lines) + "\n\n"


def _password_line(user: str, password: str) -> str:
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"{user}:$7${_ROUNDS}${b64encode(salt).decode()}${b64encode(digest).decode()}\n"

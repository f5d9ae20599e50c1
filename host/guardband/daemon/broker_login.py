"""How the daemon joins its broker, from the site file's `[broker]` table."""

import hashlib
import secrets
import ssl

from paho.mqtt.client import MQTTv5, MQTTv311

from guardband.config import Site
from guardband.config.connections import Broker
from guardband.errors import UserError
from guardband.security import logins
from guardband.security.rules import HOST
from guardband.transport.mqtt_session import Login
from guardband_protocol import topics, uplink


def embedded_login(host: str, port: int, password: str) -> Login:
    return Login(host, port, HOST, HOST, password, versions=(MQTTv311,))


def login(site: Site, database_name: str) -> Login:
    """A lone daemon resumes its session, and so gets what it missed. One of a group leaves none
    behind, since a broker would go on dealing a share of the messages to it."""
    broker = site.broker
    shared = broker.share_group is not None
    issued = _issued_password(broker)
    lasting_id = hashlib.sha256(f"{broker.topic_root} {database_name}".encode()).hexdigest()[:8]
    return Login(
        str(broker.host),
        broker.host_port or broker.port,
        f"{HOST}.{secrets.token_hex(4) if shared else lasting_id}",
        broker.user or (HOST if issued else None),
        issued or broker.read_password(),
        _tls(broker) if broker.uses_tls else None,
        versions=(MQTTv5,) if shared else (MQTTv5, MQTTv311),
        persistent=not shared,
    )


def filters(broker: Broker) -> list[tuple[str, int]]:
    """Each topic filter with its quality of service."""
    if broker.share_group is None:
        # The embedded broker ends with the daemon, so it has no use for acknowledgements.
        return [(topics.up("+", "+", broker.topic_root), 0 if broker.embedded else 1)]
    # A shared subscription is sent no retained messages, so every daemon hears those kinds.
    share = f"$share/{_group(broker)}/"
    return [
        (("" if kind in topics.RETAINED else share) + topics.up("+", kind, broker.topic_root), 1)
        for kind in uplink.KINDS
    ]


def _issued_password(broker: Broker) -> str | None:
    if broker.user or broker.access_folder is None:
        return None
    if password := logins.read(broker.access_folder).passwords.get(HOST):
        return password
    raise UserError("the host has no login for its broker: run `guardband access setup`")


def _group(broker: Broker) -> str:
    """Mosquitto lets any client join a group whose name it knows. Such a client can read nothing,
    but its share of the reports would be dropped. So only the host can work the name out."""
    if password := _issued_password(broker):
        return f"{broker.share_group}-{hashlib.sha256(password.encode()).hexdigest()[:24]}"
    return str(broker.share_group)


def _tls(broker: Broker) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=broker.ca_file)
    except OSError as error:
        raise UserError(
            f"ca_file {broker.ca_file} cannot be read as PEM certificates: {error.strerror}"
        ) from None

"""How the daemon logs in to an external broker, and what it subscribes to."""

import hashlib
import secrets
import ssl

from guardband.config import Site
from guardband.config.connections import BrokerConfig
from guardband.errors import UserError
from guardband.security import logins
from guardband.security.rules import HOST
from guardband.transport.mqtt_session import BrokerLogin, Filters
from guardband.transport.packets import MQTT_5, MQTT_311
from guardband_protocol import topics, uplink


def login(site: Site, database_name: str) -> BrokerLogin:
    """A single daemon resumes its session, and so gets the messages that it missed. A daemon in a
    group leaves no session behind, because the broker would keep giving it a share of them."""
    broker = site.broker
    shared, issued = broker.share_group is not None, _issued_password(broker)
    stable_id = hashlib.sha256(f"{broker.topic_root} {database_name}".encode()).hexdigest()[:8]
    try:
        tls = ssl.create_default_context(cafile=broker.ca_file) if broker.uses_tls else None
    except OSError as error:
        raise UserError(
            f"ca_file {broker.ca_file} cannot be read as PEM certificates: {error.strerror}"
        ) from None
    return BrokerLogin(
        host=str(broker.host),
        port=broker.host_port or broker.port,
        client_id=f"{HOST}.{secrets.token_hex(4) if shared else stable_id}",
        user=broker.user or (HOST if issued else None),
        password=issued or broker.read_password(),
        tls=tls,
        versions=(MQTT_5,) if shared else (MQTT_5, MQTT_311),
        persistent=not shared,
    )


def filters(broker: BrokerConfig) -> Filters:
    group = broker.share_group
    if group is None:
        # The embedded broker ends with the daemon, so it has no use for PUBACKs.
        return [(topics.up("+", "+", broker.topic_root), 0 if broker.embedded else 1)]
    # Mosquitto lets any client join a group whose name it knows, and then drops that client's
    # share of the reports. So the name depends on a secret of the host.
    if password := _issued_password(broker):
        group += f"-{hashlib.sha256(password.encode()).hexdigest()[:24]}"
    # A shared subscription gets no retained messages, so every daemon reads all of those kinds.
    share = f"$share/{group}/"
    return [
        (("" if kind in topics.RETAINED else share) + topics.up("+", kind, broker.topic_root), 1)
        for kind in uplink.KINDS
    ]


def _issued_password(broker: BrokerConfig) -> str | None:
    if broker.user or broker.access_folder is None:
        return None
    if password := logins.read(broker.access_folder).passwords.get(HOST):
        return password
    raise UserError("the host has no login for its broker: run `guardband access setup`")

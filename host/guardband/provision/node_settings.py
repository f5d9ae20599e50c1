"""The settings that a board is flashed with. They are checked before any board is touched."""

import ipaddress
import re
import time
from pathlib import Path
from typing import Any

from guardband.config import Site
from guardband.config.boards import board_settings
from guardband.config.connections import BrokerConfig
from guardband.errors import UserError
from guardband.history.text_file import read_text
from guardband.security import logins
from guardband.store import Store, downlink
from guardband_node import settings as firmware_settings
from guardband_protocol import Refused

_CERTIFICATE = re.compile(
    r"-----BEGIN CERTIFICATE-----([A-Za-z0-9+/=\s]+)-----END CERTIFICATE-----"
)


def node_name(site: Site, given: str | None) -> str:
    """The name of a node of the site. It may be left out where the site has only one."""
    if given is None and len(site.nodes) == 1:
        return next(iter(site.nodes))
    if given is None:
        raise UserError(f"name one of the site's nodes: {', '.join(site.nodes) or 'it has none'}")
    site.node(given)  # refuses an unknown name
    return given


def node_settings(site: Site, name: str, desired: dict[str, Any] | None = None) -> dict[str, Any]:
    """The settings in the firmware's format, with the Wi-Fi password and the broker login.

    The node starts from `desired`, its set in the outbox, or else from the starting tolerances.
    """
    node = site.nodes[node_name(site, name)]
    start = {
        channel_name: site.classes[channel.class_name].start_tolerance().to_wire()
        for channel_name, channel in node.channels.items()
        if channel.class_name
    }
    settings = board_settings(node) | {
        "node": name,
        "topic_root": site.broker.topic_root,
        "tolerances": desired["channels"] if desired else start,
    }
    if not node.is_serial:
        settings["mqtt"] = _mqtt(site.broker) | logins.of_node(site.broker, name)
        if wifi := node.wifi or site.wifi:
            password = wifi.read_password() or None
            settings["wifi"] = {"ssid": wifi.ssid, "password": password, "country": wifi.country}
    return settings


def _mqtt(broker: BrokerConfig) -> dict[str, Any]:
    mqtt = {"host": broker.node_host or broker.host or broker.bind, "port": broker.port}
    if not broker.uses_tls:
        return mqtt
    if broker.ca_file is None:
        raise UserError(
            "broker.ca_file is missing; a node trusts no certificate authority by default, so "
            "name the one that signed the broker's certificate",
            field="broker.ca_file",
        )
    return mqtt | {"ca": _authority(broker.ca_file)}


def _authority(path: Path) -> str:
    found = _CERTIFICATE.findall(read_text(path))
    if len(found) != 1:
        raise UserError(
            f"broker.ca_file ({path}) holds {len(found)} PEM certificates; a node takes one",
            field="broker.ca_file",
        )
    return "".join(found[0].split())


def flash_settings(site: Site, store: Store, name: str) -> dict[str, Any]:
    """The checked settings, with defaults filled in and the node's newest tolerances."""
    with store.read() as connection:
        desired = downlink.desired(connection, name)
    given = node_settings(site, name, desired) | {"made_unix_s": int(time.time())}
    try:
        return firmware_settings.check(given)
    except Refused as refusal:
        raise UserError(f"the node {name} cannot be flashed: {refusal}") from None


def why_unreachable(settings: dict[str, Any]) -> str | None:
    """Why a real board could not reach its broker, or None if it could."""
    if not settings["mqtt"]:
        return None
    host = settings["mqtt"]["host"]
    if _is_local(host):
        return (
            f"a board cannot reach a broker at {host}; run `guardband access setup ADDRESS` with "
            "the broker's address on the network, or give the node a serial_port"
        )
    if not settings["wifi"]:
        return "the site file has no [wifi] table; add one, or give the node a serial_port"
    return None


def _is_local(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower().rstrip(".").rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified

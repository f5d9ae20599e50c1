"""What a node is flashed with, checked before any board is touched."""

import ipaddress
import time
from typing import Any

from guardband.config import Site
from guardband.errors import UserError
from guardband.provision.node_settings import node_settings
from guardband.store import Store, downlink
from guardband_node import settings as firmware_settings
from guardband_protocol import Refused


def flash_settings(site: Site, store: Store, name: str) -> dict[str, Any]:
    """With the defaults filled in, the newest tolerances, and passwords."""
    with store.read() as connection:
        desired = downlink.desired(connection, name)
    given = node_settings(site, name, desired) | {"made_unix_s": int(time.time())}
    try:
        return firmware_settings.check(given)
    except Refused as refusal:
        raise UserError(f"the node {name} cannot be flashed: {refusal}") from None


def why_unreachable(settings: dict[str, Any]) -> str | None:
    """What would keep a real board from its broker. A virtual one is on this computer."""
    if not settings["mqtt"]:
        return None
    host = settings["mqtt"]["host"]
    if _is_only_here(host):
        return (
            f"a board cannot reach a broker at {host}; run `guardband access setup ADDRESS` with "
            "the broker's address on the network, or give the node a serial_port"
        )
    if not settings["wifi"]:
        return "the site file has no [wifi] table; add one, or give the node a serial_port"
    return None


def _is_only_here(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.lower().rstrip(".").rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified

"""Opening a site to the network: its access folder, and the keys under `[broker]` that use it."""

import ipaddress
import tomllib
from datetime import datetime
from pathlib import Path
from typing import Any

import tomlkit
import tomlkit.items

from guardband.config import Site, build_site, load_site
from guardband.config.connections import LOOPBACK, Broker
from guardband.errors import UserError
from guardband.history.parsing.text import read_text
from guardband.security import actions, authority, files, logins

_PLAIN_PORT, _TLS_PORT = 1883, 8883


def set_up(
    site_file: Path, address: str | None, with_tls: bool, now: datetime
) -> tuple[Site, dict[str, Any]]:
    """Returns the site and the keys that changed. Logins and an authority that exist are kept."""
    before = load_site(site_file)
    address = address or before.broker.node_host or before.broker.host
    if address is None:
        raise UserError(
            "give this computer's address as the nodes see it, such as `guardband access setup "
            "192.168.1.10`. `hostname -I` shows it on Linux, `ipconfig` on Windows"
        )
    document = tomlkit.parse(read_text(site_file))
    table = document.setdefault("broker", tomlkit.table())
    folder_name = table.get("access_folder", f"{site_file.stem}-access")
    wanted = wanted_keys(before.broker, authority.check_name(address), folder_name, with_tls)
    changes = {key: value for key, value in wanted.items() if table.get(key) != value}
    _update(table, changes)
    text = tomlkit.dumps(document)
    site = build_site(tomllib.loads(text), before.folder)
    _fill_folder(site, now)
    if changes:  # last, so that it never names files that are not there
        files.write(site_file.resolve(), text.encode(), like=site_file)
    return site, changes


def wanted_keys(broker: Broker, address: str, folder_name: str, with_tls: bool) -> dict[str, Any]:
    """What the user has chosen stays, unless it would keep nodes out."""
    if broker.uses_tls and not with_tls:
        raise UserError("the site uses TLS; to end that, remove ca_file and tls under [broker]")
    keys: dict[str, Any] = {"node_host": address, "access_folder": folder_name}
    is_ours = not broker.user or broker.embedded  # else somebody else configures the broker
    port = broker.port
    if with_tls and is_ours and broker.ca_file is None:
        keys["ca_file"] = f"{folder_name}/{authority.AUTHORITY}"
        if port == _PLAIN_PORT:
            keys["port"] = port = _TLS_PORT
    if broker.embedded and broker.bind == LOOPBACK and not _is_loopback(address):
        keys["bind"] = "::" if ":" in address else "0.0.0.0"
    if is_ours and not broker.embedded and broker.host_port is None:
        keys["host_port"] = port + 1
    return keys


def _update(table: Any, changes: dict[str, Any]) -> None:
    """New keys follow the last key. After the comments they might fall under a commented table."""
    trailing: list = []
    body = table.value.body if isinstance(table, tomlkit.items.Table) else []
    while body and body[-1][0] is None:
        trailing.insert(0, body.pop())
    table.update(changes)
    body += trailing


def _fill_folder(site: Site, now: datetime) -> None:
    broker, folder = site.broker, logins.folder_of(site.broker)
    files.make_folder(folder)
    logins.create(folder)
    if broker.ca_file == folder / authority.AUTHORITY:
        if not broker.ca_file.exists():
            authority.create(folder, now)
            (folder / authority.BROKER).unlink(missing_ok=True)
        certificate = authority.broker_certificate(folder)
        if not certificate or {broker.node_host, broker.host} - {None, *certificate.names}:
            actions.renew(site, (), now)
    actions.issue_missing(site, site.nodes)


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address.lower() == "localhost"

"""Opens a site to the network: makes its access folder, and edits `[broker]` to use it."""

import tomllib
from datetime import datetime
from pathlib import Path
from typing import Any

import tomlkit
import tomlkit.items

from guardband.config import Site, build_site, load_site
from guardband.config.connections import LOOPBACK, BrokerConfig
from guardband.errors import UserError
from guardband.history.text_file import read_text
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
    wanted = _wanted_keys(before.broker, authority.check_name(address), folder_name, with_tls)
    changes = {key: value for key, value in wanted.items() if table.get(key) != value}
    _update(table, changes)
    text = tomlkit.dumps(document)
    site = build_site(tomllib.loads(text), before.folder)
    _fill_folder(site, now)
    if changes:  # last, so that it never names files that are not there
        files.write(site_file.resolve(), text.encode(), like=site_file)
    return site, changes


def _wanted_keys(
    broker: BrokerConfig, address: str, folder_name: str, with_tls: bool
) -> dict[str, Any]:
    """The user's own settings stay, unless they would keep nodes out."""
    if broker.uses_tls and not with_tls:
        raise UserError("the site uses TLS; to end that, remove ca_file and tls under [broker]")
    keys: dict[str, Any] = {"node_host": address, "access_folder": folder_name}
    is_ours = not broker.user or broker.embedded  # else somebody else configures the broker
    port = broker.port
    if with_tls and is_ours and broker.ca_file is None:
        keys["ca_file"] = f"{folder_name}/{authority.AUTHORITY_FILE}"
        if port == _PLAIN_PORT:
            keys["port"] = port = _TLS_PORT
    numeric = authority.ip_address(address)
    is_loopback = numeric.is_loopback if numeric else address.lower() == "localhost"
    if broker.embedded and broker.bind == LOOPBACK and not is_loopback:
        keys["bind"] = "::" if ":" in address else "0.0.0.0"
    if is_ours and not broker.embedded and broker.host_port is None:
        keys["host_port"] = port + 1
    return keys


def _update(table: Any, changes: dict[str, Any]) -> None:
    """Insert new keys before trailing comments, which may hold a table that is commented out."""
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
    if broker.ca_file == folder / authority.AUTHORITY_FILE:
        if not broker.ca_file.exists():
            authority.create(folder, now)
            (folder / authority.BROKER_FILE).unlink(missing_ok=True)
        certificate = authority.broker_certificate(folder)
        if not certificate or {broker.node_host, broker.host} - {None, *certificate.names}:
            actions.renew(site, (), now)
    actions.issue_missing(site, site.nodes)

"""Warnings about a site's secrets, logins and certificate."""

import logging
from collections.abc import Iterator
from datetime import UTC, date, datetime
from pathlib import Path

from guardband.background import BackgroundTask, DaemonContext
from guardband.config import Site
from guardband.errors import UserError
from guardband.security import authority, files, logins
from guardband.store.database import parse_url

log = logging.getLogger("guardband.access")


class SecurityCheck(BackgroundTask):
    """Logs the warnings at the start, and once a day."""

    period_s = 3600.0

    def __init__(self, site_file: Path) -> None:
        self._site_file = site_file
        self._logged_on: dict[str, date] = {}

    def tick(self, context: DaemonContext) -> None:
        now = datetime.now(UTC)
        for warning in warnings(context.site, self._site_file, now):
            if self._logged_on.get(warning) != now.date():
                self._logged_on[warning] = now.date()
                log.warning("%s", warning)


def warnings(site: Site, site_file: Path, now: datetime) -> Iterator[str]:
    for path in dict.fromkeys(_secret_files(site, site_file)):
        if files.is_world_readable(path):
            yield f"{path} holds a secret, and every user here can read it: `chmod o-r` it"
    broker = site.broker
    if broker.access_folder is None:
        return
    if not broker.uses_tls:
        yield "nodes' passwords cross the network unencrypted; see `guardband access setup`"
    try:
        for user in logins.read(broker.access_folder).valid():
            if user not in site.nodes and "." not in user:
                yield f"{user} has left the site file, but still has a login: revoke it"
        certificate = authority.broker_certificate(broker.access_folder)
    except (UserError, OSError) as error:
        yield str(error)
        return
    if certificate and broker.uses_tls:
        if certificate.expires - now < authority.EXPIRY_WARNING:
            day = f"{certificate.expires:%Y-%m-%d}"
            yield f"the broker's certificate expires on {day}: run `guardband access renew`"
        if broker.node_host and broker.node_host not in certificate.names:
            yield f"the broker's certificate lacks {broker.node_host}: run `guardband access renew`"


def _secret_files(site: Site, site_file: Path) -> Iterator[Path]:
    url = parse_url(site.database_url)
    if url.password or "password" in url.query or any(each.url for each in site.notify.values()):
        yield site_file
    if url.get_backend_name() == "sqlite":
        yield Path(str(url.database))  # the hashes of the dashboard's passwords
    if folder := site.broker.access_folder:
        names = (logins.FILE, authority.AUTHORITY_KEY_FILE, authority.BROKER_FILE)
        yield from (folder / name for name in names)
    tables = (site.broker, site.wifi, *(node.wifi for node in site.nodes.values()))
    named = [table.password_file for table in tables if table]
    named += [site.web.key_file or site.web.cert_file, *(n.url_file for n in site.notify.values())]
    yield from (path for path in named if path)

"""Follows the site file, so that adding a node or changing a cost needs no restart."""

import logging
from collections.abc import Callable
from pathlib import Path

from guardband.background import BackgroundTask, DaemonContext
from guardband.config import Site, load_site
from guardband.errors import UserError

log = logging.getLogger(__name__)


class SiteWatcher(BackgroundTask):
    period_s = 0.5

    def __init__(self, path: Path, use: Callable[[Site], None]) -> None:
        self._path = path
        self._use = use
        self._loaded = self._seen = self._stamp()

    def tick(self, context: DaemonContext) -> None:
        before, self._seen = self._seen, self._stamp()
        # Only once it has stopped changing: half a file may be a valid site with half the nodes.
        if self._seen != before or self._seen == self._loaded:
            return
        self._loaded = self._seen
        try:
            site = load_site(self._path)
        except (UserError, OSError) as mistake:
            log.error("The site stays as it was: %s", mistake)
            return
        if _needs_restart(site) != _needs_restart(context.site):
            log.error("The site stays as it was: a new database, [broker] or [web] needs a restart")
        else:
            self._use(site)

    def _stamp(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size


def _needs_restart(site: Site) -> tuple:
    return site.database_url, site.broker.model_dump(), site.web.model_dump()

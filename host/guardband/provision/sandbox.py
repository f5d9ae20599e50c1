"""A copy of a site on which a virtual board can be tried, leaving no trace in the real one."""

import socket
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from guardband.cli.site_options import now_ms
from guardband.config import Site, build_site, load_site
from guardband.config.connections import LOOPBACK
from guardband.history.parsing.text import read_text
from guardband.store import Store
from guardband.tuning.site_edits import apply_site


@contextmanager
def rehearsal_site(site_file: Path) -> Iterator[tuple[Site, Store]]:
    """It has a database and a broker of its own, and none of the real serial ports."""
    folder = load_site(site_file).folder
    tables = tomllib.loads(read_text(site_file))
    with TemporaryDirectory() as scratch:
        tables.setdefault("site", {})["database"] = str(Path(scratch, "rehearsal.db"))
        tables["broker"] = {"port": _free_port()}
        for node in tables.get("nodes", {}).values():
            if "serial_port" in node:
                node["serial_port"] = str(Path(scratch, f"port-{id(node)}"))
        site = build_site(tables, folder)
        with Store.open(site.database_url) as store:
            apply_site(site, store, now_ms())
            yield site, store


def _free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]

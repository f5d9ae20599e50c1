"""`guardband serve`: run the site until told to stop."""

import gc
import logging
import signal
import sys
import time
from typing import TYPE_CHECKING

import typer

from guardband.cli.output import printable
from guardband.cli.site_options import DEFAULT_SITE, SiteOption

if TYPE_CHECKING:
    from guardband.background import BackgroundTask

app = typer.Typer()
log = logging.getLogger("guardband")

_M_ARENA_MAX = -8


def standard_tasks() -> list["BackgroundTask"]:
    """Everything that runs beside ingest."""
    from guardband.alarms.task import Alarms
    from guardband.daemon.retention import Upkeep
    from guardband.integrations.home_assistant.task import HomeAssistant
    from guardband.integrations.notifications.task import Notifier
    from guardband.tuning.task import Tuning
    from guardband.web.server import Dashboard

    return [Tuning(), Upkeep(), Notifier(), Alarms(), HomeAssistant(), Dashboard()]


@app.command()
def serve(site_file: SiteOption = DEFAULT_SITE) -> None:
    """Run the site: store what nodes report, and keep their limits tuned."""
    from guardband.config import load_site
    from guardband.daemon.runner import Daemon

    _share_one_heap()
    site = load_site(site_file)
    _log_to_stderr()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Daemon(site, tasks=standard_tasks(), site_file=site_file) as daemon:
            _tune_the_interpreter()
            log.info(
                "Serving %s from %s; nodes in the site file: %d. Ctrl-C stops it.",
                *(site.general.name, daemon.store.name, len(site.nodes)),
            )
            while True:
                time.sleep(3600)
    except KeyboardInterrupt:
        log.info("Stopped")


def _share_one_heap() -> None:
    """glibc gives each thread a heap of its own, and each stays as large as it ever was."""
    import ctypes
    import platform

    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _tune_the_interpreter() -> None:
    # By default it searches every large batch for cycles, and now and then the whole site too.
    gc.collect()
    gc.freeze()
    gc.set_threshold(60_000, 2, 2)
    # After each call to the database a thread waits this long for a busy one, such as a page's.
    sys.setswitchinterval(0.0003)


class _PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


def _log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(
        _PlainFormatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
    )
    logging.basicConfig(handlers=[handler])
    log.setLevel(logging.INFO)

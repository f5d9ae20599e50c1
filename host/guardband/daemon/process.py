"""Runs the daemon as a whole process, with settings for its memory, threads, signals and log."""

import ctypes
import gc
import logging
import platform
import signal
import sys
import time
from pathlib import Path

from guardband.config import load_site
from guardband.daemon.runner import Daemon
from guardband.daemon.tasks import standard_tasks
from guardband.domain.words import printable

log = logging.getLogger("guardband")

_M_ARENA_MAX = -8  # from glibc's malloc.h


def serve(site_file: Path) -> None:
    """Run the site until Ctrl-C or SIGTERM."""
    # Before any thread starts: glibc gives each thread its own heap, which never shrinks.
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    site = load_site(site_file)
    handler = logging.StreamHandler()
    handler.setFormatter(_PrintableFormatter("%(asctime)s %(levelname)s %(message)s", "%F %T"))
    logging.basicConfig(handlers=[handler])
    log.setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Daemon(site, tasks=standard_tasks(), site_file=site_file) as daemon:
            tune_interpreter()
            text = "Serving %s from %s; nodes in the site file: %d. Ctrl-C stops it."
            log.info(text, site.general.name, daemon.store.name, len(site.nodes))
            while True:
                time.sleep(3600)
    except KeyboardInterrupt:
        log.info("Stopped")


def tune_interpreter() -> None:
    """Call it once the daemon has started."""
    # By default the collector searches every large batch for cycles, and sometimes all objects.
    gc.collect()
    gc.freeze()
    gc.set_threshold(60_000, 2, 2)
    # After each database call, a thread waits this long for a busy thread to release the GIL.
    sys.setswitchinterval(0.0003)


class _PrintableFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))

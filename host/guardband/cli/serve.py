"""`guardband serve`: run the site until told to stop."""

import logging
import signal
import time

import typer

from guardband.cli.site_options import DEFAULT_SITE, SiteOption

app = typer.Typer()
log = logging.getLogger("guardband")


@app.command()
def serve(site_file: SiteOption = DEFAULT_SITE) -> None:
    """Run the site: store what nodes report, and keep their limits tuned."""
    from guardband.config import load_site
    from guardband.daemon import process, tasks
    from guardband.daemon.runner import Daemon

    process.share_one_heap()
    site = load_site(site_file)
    process.log_to_stderr()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with Daemon(site, tasks=tasks.standard_tasks(), site_file=site_file) as daemon:
            process.tune_interpreter()
            log.info(
                "Serving %s from %s; nodes in the site file: %d. Ctrl-C stops it.",
                *(site.general.name, daemon.store.name, len(site.nodes)),
            )
            while True:
                time.sleep(3600)
    except KeyboardInterrupt:
        log.info("Stopped")


from guardband.daemon.process import tune_interpreter as _tune_the_interpreter  # SHIM  # noqa: F401, E402, RUF100, I001, E501
from guardband.daemon.tasks import standard_tasks as standard_tasks  # SHIM  # noqa: F401, E402, RUF100, I001, E501

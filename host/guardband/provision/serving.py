"""Making sure that something stores what nodes report."""

from collections.abc import Iterator
from contextlib import contextmanager

from guardband.config import Site
from guardband.provision import Say
from guardband.store import Store
from guardband.store.database import DAEMON_LOCK


def daemon_is_running(store: Store) -> bool:
    with store.lock(DAEMON_LOCK) as won:
        return not won


@contextmanager
def served(site: Site, store: Store, say: Say) -> Iterator[None]:
    """If no daemon runs, one does meanwhile: it answers and stores, but tunes nothing."""
    if daemon_is_running(store):
        yield
        return
    from guardband.daemon.runner import Daemon

    say("No `guardband serve` is there to hear this node, so this command listens in its place")
    with Daemon(site):
        yield

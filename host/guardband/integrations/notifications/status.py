"""How each target of notifications fares."""

from dataclasses import dataclass

from guardband.config import Site
from guardband.integrations.notifications import news
from guardband.store import Store, notifications


@dataclass(frozen=True)
class TargetStatus:
    name: str
    sent: int = 0  # messages
    waiting: int = 0  # alarms and proposals
    failures: int = 0  # attempts since the last message that was taken
    tried_ms: int | None = None
    error: str | None = None


def target_statuses(site: Site, store: Store) -> list[TargetStatus]:
    with store.read() as connection:
        progress = notifications.every(connection)
    found = []
    for name, target in site.notify.items():
        if told := progress.get(name):
            waiting = len(news.collect(site, store, target, told).items)
            found.append(
                TargetStatus(name, told.sent, waiting, told.failures, told.tried_ms, told.error)
            )
        else:
            found.append(TargetStatus(name))
    return found

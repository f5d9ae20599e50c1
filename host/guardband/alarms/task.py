"""The alarms as a part of the daemon."""

from guardband.alarms.evaluator import AlarmEvaluator
from guardband.background import BackgroundTask, Changes, DaemonContext
from guardband.store import alarms

NODES_A_TICK = 100


class Alarms(BackgroundTask):
    """Looks at once at the nodes that changed, and at all the others in turn."""

    period_s = 0.5

    def start(self, hub: DaemonContext) -> None:
        self._watch = AlarmEvaluator(hub.store, hub.now_ms())
        self._round: list[str] = []
        self._silent: set[str] = set()

    def tick(self, hub: DaemonContext) -> None:
        with hub.store.read() as connection:
            self._silent = alarms.watched_nodes(connection, silent=True)
            if not self._round:
                self._round = [*{*hub.site.nodes, *alarms.watched_nodes(connection)}]
        self._watch.look(hub.site, hub.now_ms(), self._round[-NODES_A_TICK:])
        del self._round[-NODES_A_TICK:]

    def changed(self, hub: DaemonContext, changes: Changes) -> None:
        if nodes := changes.state | changes.records | (changes.heard & self._silent):
            self._watch.look(hub.site, hub.now_ms(), nodes)

"""A site with a database, whose machines wear and are serviced under the tolerances it issues."""

import numpy as np

from guardband.config import build_site
from guardband.domain.user_text import By
from guardband.store import downlink, nodes, readings, records, tables
from guardband.tuning import Tuner, actions, apply_site

HOUR_MS = 3_600_000
START_MS = 1_700_000_000_000 // HOUR_MS * HOUR_MS


def site_tables(count=2, **wear_class):
    """Pumps whose vibration is 0 when new and 10 at failure, read once an hour."""
    bearing = {"nominal": 0, "main_limit": 10, "preventive_cost": 1, "failure_cost": 10}
    bearing = {key: value for key, value in (bearing | wear_class).items() if value is not None}
    return {
        "classes": {"bearing": bearing},
        "nodes": {
            f"pump-{number}": {"channels": {"vibration": {"class": "bearing", "period": "1h"}}}
            for number in range(1, count + 1)
        },
    }


class Plant:
    def __init__(self, store, tables=None, seed=0, **wear_class):
        self.store = store
        self.now_ms = START_MS
        self.random = np.random.default_rng(seed)
        self.edit(tables or site_tables(**wear_class))

    def edit(self, tables):
        site = build_site(tables)
        apply_site(site, self.store, self.now_ms)
        self.site, self.tuner = site, Tuner(site, self.store)
        with self.store.read() as connection:
            self.ids = nodes.channel_ids(connection)

    @property
    def by(self):
        return By("ann", self.now_ms)

    def set_limit(self, limit, target="bearing"):
        return actions.override(self.site, self.store, target, actions.Edit([limit]), self.by)

    def desired(self, node="pump-1"):
        with self.store.read() as connection:
            return downlink.desired(connection, node)

    def tolerance(self, node="pump-1", channel="vibration"):
        """As it goes onto the wire."""
        return self.desired(node)["channels"][channel]

    def limit(self, node="pump-1"):
        return self.tolerance(node)["high"]["preventive"]

    def read(self, values, node="pump-1", channel="vibration", *, start_ms=None, step_ms=HOUR_MS):
        """Readings that follow the present, or `start_ms`. The last one's time becomes now."""
        start_ms = self.now_ms if start_ms is None else start_ms
        rows = [
            (self.ids[node, channel], start_ms + (at + 1) * step_ms, value and float(value))
            for at, value in enumerate(values)
        ]
        with self.store.write() as connection:
            readings.add(connection, rows)
        self.now_ms = rows[-1][1]

    def end(self, kind="service", node="pump-1", channel="vibration", **details):
        ids = (self.ids[node, channel],)
        entry = records.Entry(
            kind=kind, at_ms=self.now_ms, channel_ids=ids, author="crew", **details
        )
        with self.store.write() as connection:
            return records.add(connection, entry, self.now_ms)

    def live(self, count, speed=1.0, node="pump-1", channel="vibration"):
        """Lives of gamma wear, each ended by the limit in force or by failure."""
        limit = self.tolerance(node, channel).get("high", {}).get("preventive", np.inf)
        for _ in range(count):
            wear = np.cumsum(self.random.gamma(1.0, 0.2 * speed, 200))
            values = wear + self.random.normal(0, 0.1, 200)
            last = int(np.argmax((values >= limit) | (wear >= 10)))
            last += wear[last] < 10  # the crew takes an hour
            self.read(values[: last + 1], node, channel)
            self.end("failure" if wear[last] >= 10 else "service", node, channel)

    def tune(self, **options):
        return self.tuner.step(self.now_ms, **options)

    def report(self, node="pump-1", **state):
        """Store a node's state, as ingest would."""
        with self.store.write() as connection:
            connection.execute(tables.nodes.update().filter_by(name=node).values(**state))
            if "version" in state:
                row = {"node": node, "version": state["version"], "at_ms": self.now_ms}
                connection.execute(tables.confirmations.insert(), row)

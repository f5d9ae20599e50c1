"""A site with a pump and a fan, simulated node messages, and a daemon with a dashboard."""

from contextlib import contextmanager
from itertools import count

import httpx

from guardband.alarms.evaluator import AlarmEvaluator, AlarmTask
from guardband.config import build_site
from guardband.daemon.runner import Daemon
from guardband.ingest import Ingest
from guardband.store import alarms
from guardband.tuning import apply_site
from guardband.web.server import Dashboard
from guardband_protocol import topics
from tests.support.messages import EPOCH_MS, up


def pump_site(folder, database="guardband.db", **tables):
    """On the pump, `inlet` feeds `vibration`, which feeds `heat`."""
    costs = {"preventive_cost": 100, "failure_cost": 1000}
    usual = {
        "site": {"name": "Mill", "currency": "EUR", "database": database},
        "broker": {"port": 0},
        "web": {"port": 0},
        "classes": {
            "bearing": {
                "unit": "mm/s",
                "nominal": 1.0,
                "main_limit": 7.0,
                "start_limit": 5.0,
                **costs,
            }
        },
        "assets": {
            "pump": {"title": "Feed pump", "downtime_cost": 500.0, "job_length": "2h"},
            "fan": {"downtime_cost": 50.0, "job_length": "1h"},
        },
        "nodes": {
            "pump": {
                "channels": {
                    "inlet": {"class": "bearing"},
                    "vibration": {"class": "bearing", "upstream": "inlet"},
                    "heat": {"class": "bearing", "upstream": "vibration"},
                }
            },
            "fan": {"channels": {"vibration": {"class": "bearing"}}},
        },
    }
    return build_site(usual | tables, folder)


class PumpPlant:
    """Sends messages as nodes would, through the real ingest. Only the test moves its clock."""

    def __init__(self, site, store=None):
        self.site = site
        self.now_ms = EPOCH_MS
        self._seq = count()
        if store:
            self.use(store)

    def use(self, store):
        self.store = store
        apply_site(self.site, store, self.now_ms)
        self.ingest = Ingest(store, self.site)
        self.evaluator = AlarmEvaluator(store, self.now_ms)

    def wait(self, seconds):
        self.now_ms += round(1000 * seconds)

    def send(self, kind, node="pump", **fields):
        return self.ingest.receive([up(kind, node, **fields)], self.now_ms)

    def report(self, node="pump", value=1.0, events=(), ago_s=0, **verdicts):
        """Advances a second, then reports a reading of each channel and these verdict changes."""
        self.wait(1)
        at_ms = self.now_ms - EPOCH_MS - 1000 * ago_s
        return self.send(
            topics.REPORT,
            node,
            seq=next(self._seq),
            epoch_ms=EPOCH_MS,
            sent_ms=self.now_ms - EPOCH_MS,
            readings={name: [[at_ms, value]] for name in self.site.nodes[node].channels},
            verdicts=[
                {"at_ms": at_ms, "channel": name, "verdict": verdict, "value": value, "version": 1}
                for name, verdict in verdicts.items()
            ],
            events=[{"at_ms": at_ms, "kind": kind} for kind in events],
        )

    def start(self):
        """Every node comes up healthy, on its first tolerances."""
        for name, node in self.site.nodes.items():
            self.send(topics.REPORTED, name, version=1)
            self.report(name, **dict.fromkeys(node.channels, "ok"))
        return self

    def evaluate(self):
        """The open alarms, once they are up to date, oldest first."""
        self.evaluator.evaluate(self.site, self.now_ms, self.site.nodes)
        with self.store.read() as connection:
            return alarms.find(connection)[::-1]

    def events(self):
        with self.store.read() as connection:
            return [event.kind for event in alarms.events(connection, limit=100_000)]


@contextmanager
def serving(site, verify=False):
    """Gives the plant, with `.web` as a client of the dashboard at `.url`."""
    plant, dashboard = PumpPlant(site), Dashboard()
    # The client drops an idle connection long before the server does, so that they never race.
    options = {"limits": httpx.Limits(keepalive_expiry=1), "verify": verify, "trust_env": False}
    with (
        Daemon(site, tasks=[AlarmTask(), dashboard], clock=lambda: plant.now_ms) as daemon,
        httpx.Client(base_url=dashboard.url, timeout=60, **options) as plant.web,
    ):
        plant.use(daemon.store)
        plant.url, plant.daemon = dashboard.url, daemon
        yield plant

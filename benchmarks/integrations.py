"""What a scrape, a round of Home Assistant's states and an export cost, in CPU time."""

import tempfile
import time
import tracemalloc
from types import SimpleNamespace

from prometheus_client import generate_latest

from guardband.integrations.export import export
from guardband.integrations.home_assistant import state_message
from guardband.integrations.prometheus import SiteCollector
from guardband.status import site_status
from guardband.store import Store, nodes, readings
from guardband_protocol import topics
from tests.support.dashboard import PumpPlant, pump_site
from tests.support.messages import EPOCH_MS, up

NODES = 5000
READINGS = 250_000


def timed(title, work, runs=3):
    spent_s = []
    for _ in range(runs):
        started_s = time.process_time()
        size = work()
        spent_s.append(time.process_time() - started_s)
    print(f"{title}: {1000 * min(spent_s):.0f} ms, {size / 1e6:.3f} MB", flush=True)


def fill(site, store):
    plant = PumpPlant(site, store)
    verdict = {"at_ms": 0, "channel": "rms", "verdict": "ok", "value": 1.5, "version": 1}
    report = {"epoch_ms": EPOCH_MS, "readings": {"rms": [[0, 1.5]]}, "verdicts": [verdict]}
    for kind, fields in ((topics.REPORTED, {"version": 1}), (topics.REPORT, {"seq": 0, **report})):
        plant.ingest.receive([up(kind, name, **fields) for name in site.nodes], EPOCH_MS)
    with store.write() as connection:
        first = nodes.channel_ids(connection)["n0", "rms"]
        readings.add(connection, [(first, EPOCH_MS - 1000 * n, n / 7) for n in range(1, READINGS)])


def main():
    with tempfile.TemporaryDirectory() as folder:
        tables = {f"n{n}": {"channels": {"rms": {"class": "bearing"}}} for n in range(NODES)}
        site = pump_site(folder, nodes=tables)
        with Store.open(site.database_url) as store:
            fill(site, store)
            daemon = SimpleNamespace(
                site=site, store=store, connected=True, now_ms=lambda: EPOCH_MS
            )

            def scrape(detail):
                return len(generate_latest(SiteCollector(daemon, detail=detail)))

            def states():
                statuses = site_status(site, store, EPOCH_MS)
                return sum(len(state_message(site, each.name, each).payload) for each in statuses)

            def exported():
                return sum(map(len, export(site, store, "readings", "n0")))

            timed(f"/metrics, {NODES} nodes", lambda: scrape(True))
            timed("/metrics?detail=false", lambda: scrape(False))
            timed("Home Assistant, one state for each node", states)
            timed(f"Export of {READINGS} readings", exported, runs=1)
            tracemalloc.start()
            exported()
            print(f"Its peak of Python's heap: {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")


if __name__ == "__main__":
    main()

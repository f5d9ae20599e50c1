"""A plant's steady traffic: what it costs, and how soon an alarm shows in the API meanwhile."""

import http.client
import itertools
import json
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import NamedTuple

import numpy as np

from benchmarks.speed import usage
from benchmarks.speed.traffic import TrafficSource, publication
from guardband.config import build_site
from guardband.store import Store, downlink, nodes, readings, records
from guardband.store.readings import HOUR_MS
from guardband.tuning.site_edits import apply_site
from guardband_protocol import topics
from tests.support.brokers import LOOPBACK, Mosquitto
from tests.support.serving import ServeProcess
from tests.support.waiting import until

REPORT_S = 10
REPORTS_PER_HEALTH = 6
WORN_NODES = 240  # each has a whole life behind it, for the refits
BEARING = {"nominal": 1, "main_limit": 7, "preventive_cost": 1, "failure_cost": 5}


class AlarmTiming(NamedTuple):
    latency_s: float
    during_refit: bool  # the worker was fitting, or the result was on its way to the nodes


class SimulatedPlant:
    def __init__(self, served, traffic, count):
        self._served, self._traffic, self.count = served, traffic, count
        self._epoch_ms = round(1000 * time.time()) - 1000
        self._seqs = [itertools.count() for _ in range(count)]
        self._verdicts = ["ok"] * count
        self._sending = threading.Lock()
        self.pid = served.process.pid
        self.reports = 0
        self._confirmed_s = 0.0
        self.learned = 0  # sets that came after the first

    def send(self, number, kind, **fields):
        with self._sending:
            if kind == "report":
                fields |= {"seq": next(self._seqs[number]), "epoch_ms": self._epoch_ms}
                self.reports += 1
            self._traffic.send(publication(f"node-{number}", kind, **fields))

    def uptime_ms(self):
        return round(1000 * time.time()) - self._epoch_ms

    def run(self, stopping):
        """Each node reports once in REPORT_S, the nodes evenly spread over that time."""
        began_s = time.monotonic()
        for turn in itertools.count():
            if stopping.wait(began_s + turn * REPORT_S / self.count - time.monotonic()):
                return
            lap, number = divmod(turn, self.count)
            self.send(number, "report", readings={"wear": [[self.uptime_ms(), 1 + turn % 7 / 50]]})
            if (lap + number) % REPORTS_PER_HEALTH == 0:
                verdicts = {"wear": self._verdicts[number]}
                self.send(number, "health", uptime_ms=self.uptime_ms(), verdicts=verdicts)

    def cpu_share(self, duration_s):
        """Of one core, for the daemon without its worker."""
        before_s = usage.cpu_s(self.pid)
        time.sleep(duration_s)
        return (usage.cpu_s(self.pid) - before_s) / duration_s

    def confirm(self, stopping):
        """The nodes confirm each new tolerance set."""
        revision = 0
        with Store.open(self._served.site_file.with_name("guardband.db")) as store:
            while not stopping.wait(0.2):
                with store.read() as connection:
                    wanted = downlink.changed_since(connection, revision)
                for each in wanted:
                    revision = each.revision
                    if each.kind == topics.DESIRED:
                        number = int(each.node.removeprefix("node-"))
                        self.send(number, "reported", version=each.version, digest=each.digest)
                        self.learned += each.version > 1
                        self._confirmed_s = time.monotonic()

    def alarms(self, count, apart_s, refit_every):
        """They come at random, however slow the ones before. A failure sets off each refit."""
        sent, gaps_s = {}, np.random.default_rng(0).exponential(apart_s, count)
        with ThreadPoolExecutor() as pool:
            shown = pool.submit(self._follow_api, count)
            for number in range(count):
                if number % refit_every == 0:
                    failure = {"at_ms": self.uptime_ms(), "kind": "failure"}
                    self.send(number // refit_every, "report", events=[failure])
                node, delivering = WORN_NODES + number, time.monotonic() - self._confirmed_s < 0.3
                refitting = delivering or usage.has_running_child(self.pid)
                self._verdicts[node] = "main"
                change = {"at_ms": self.uptime_ms(), "channel": "wear", "verdict": "main"}
                sent[f"node-{node}"] = time.perf_counter(), refitting
                self.send(node, "report", verdicts=[change])
                time.sleep(gaps_s[number])
        return [
            AlarmTiming(shown.result()[node] - at_s, busy) for node, (at_s, busy) in sent.items()
        ]

    def _follow_api(self, count):
        """When each node's alarm was first seen. The wait between requests counts against us."""
        shown_s, last_id = {}, 0
        with closing(http.client.HTTPConnection(LOOPBACK, self._served.web_port)) as api:

            def has_all():
                nonlocal last_id
                time.sleep(0.02)
                api.request("GET", f"/api/v1/alarm-events?after={last_id}")
                answer = json.load(api.getresponse())
                last_id = answer["last_id"]
                for alarm in (event["alarm"] for event in answer["events"]):
                    if alarm["kind"] == "main":
                        shown_s.setdefault(alarm["node"], time.perf_counter())
                return len(shown_s) == count

            until(has_all, 120)
        return shown_s


@contextmanager
def running(folder, count):
    """A served plant whose nodes have all come online, and whose first fit is done."""
    channels = {"wear": {"class": "bearing"}}
    tables = {
        "classes": {"bearing": BEARING},
        "nodes": {f"node-{number}": {"channels": channels} for number in range(count)},
    }
    _write_history(build_site(tables, folder))
    with (
        Mosquitto(folder) as broker,
        ServeProcess(folder, {"broker": broker.table, **tables}) as served,
        TrafficSource(broker.port) as traffic,
    ):
        plant, stopping = SimulatedPlant(served, traffic, count), threading.Event()
        for number in range(count):
            plant.send(number, "presence", online=True, device=str(number))
            plant.send(number, "health", uptime_ms=plant.uptime_ms(), verdicts={"wear": "ok"})
        with ThreadPoolExecutor() as pool:
            senders = [pool.submit(each, stopping) for each in (plant.run, plant.confirm)]

            def is_settled():
                for each in filter(Future.done, senders):
                    each.result()  # it can only have failed
                return plant.learned >= count and traffic.acked >= plant.reports - count / REPORT_S

            try:
                until(is_settled, 120)
                time.sleep(3)  # for the last confirmations
                yield plant
            finally:
                stopping.set()
        for each in senders:
            each.result()
        until(lambda: traffic.acked == plant.reports)


def _write_history(site):
    random, now_ms = np.random.default_rng(0), round(1000 * time.time())
    with Store.open(site.database_url) as store:
        apply_site(site, store, now_ms)
        with store.write() as connection:
            ids = nodes.channel_ids(connection)
            for number in range(WORN_NODES):
                channel_id = ids[f"node-{number}", "wear"]
                wear = 1 + np.cumsum(random.gamma(0.1, 0.1, 3000))
                life = wear[: np.argmax(wear >= 7) + 1]
                values = life + random.normal(0, 0.05, len(life))
                at_ms = (now_ms - HOUR_MS * np.arange(len(life), 0, -1)).tolist()
                rows = zip(itertools.repeat(channel_id), at_ms, values.tolist())
                readings.add(connection, list(rows))
                common = {"channel_ids": (channel_id,), "author": "benchmark", "by_node": True}
                for kind, end_ms in (("service", at_ms[0] - 1), ("failure", at_ms[-1])):
                    records.add(
                        connection, records.Entry(kind=kind, at_ms=end_ms, **common), now_ms
                    )

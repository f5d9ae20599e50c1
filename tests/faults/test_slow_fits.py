import multiprocessing
import os
import signal

import pytest

from guardband.config import build_site
from guardband.daemon.runner import Daemon
from guardband.store import Store
from guardband.tuning import task, views
from tests.support.brokers import Client
from tests.support.messages import acked, report
from tests.support.plant import Plant, site_tables
from tests.support.waiting import until


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
def test_a_fit_that_hangs_holds_up_neither_ingest_nor_another_class(tmp_path, monkeypatch):
    monkeypatch.setattr(task, "SLOW_FIT_S", 0.1)
    monkeypatch.setattr(task, "MAX_WORKERS", 2)
    tables = site_tables(start_limit="40%") | {"broker": {"port": 0}}
    tables["classes"] = {"seal": tables["classes"]["bearing"], **tables["classes"]}
    tables["nodes"]["pump-2"]["channels"]["vibration"]["class"] = "seal"
    with Store.open(tmp_path / "guardband.db") as store:
        plant = Plant(store, tables)
        plant.live(6)
        before = set(multiprocessing.active_children())
        with (
            Daemon(build_site(tables, tmp_path), tasks=[task.TuningTask()]) as daemon,
            Client(daemon.broker_port, "guardband/+/down/ack") as node,
        ):
            first = min(
                until(lambda: set(multiprocessing.active_children()) - before),
                key=lambda child: int(child.name.rpartition("-")[2]),
            )
            os.kill(first.pid, signal.SIGSTOP)
            node.publish(*report(0, node="pump-2"))
            until(lambda: acked(node.received, "pump-2"))
            until(lambda: plant.limit() == 5, timeout_s=200)
            assert views.class_view(plant.site, store, "seal").fitted_ms is None
        assert set(multiprocessing.active_children()) == before

import json
import multiprocessing
import threading

import pytest

from guardband.config import build_site
from guardband.daemon.runner import Daemon
from guardband.store import Store
from guardband.tuning import Tuner
from guardband.tuning.task import Tuning
from guardband.tuning.tuner import Interrupted
from guardband.tuning.worker import Worker
from tests.support.brokers import Client
from tests.support.plant import Plant, site_tables
from tests.support.waiting import until


@pytest.fixture
def plant(tmp_path):
    with Store.open(tmp_path / "guardband.db") as store:
        plant = Plant(store, start_limit="40%")
        plant.live(6)
        yield plant


def once_a_child_runs(act):
    before = set(multiprocessing.active_children())
    thread = threading.Thread(
        target=lambda: act(until(lambda: set(multiprocessing.active_children()) - before).pop())
    )
    thread.start()
    return thread


def test_the_daemon_refits_in_a_worker_and_publishes_the_result(plant, tmp_path):
    site = build_site(site_tables(start_limit="40%") | {"broker": {"port": 0}}, tmp_path)
    with (
        Daemon(site, tasks=[Tuning()]) as daemon,
        Client(daemon.broker_port, "guardband/pump-1/down/desired") as client,
    ):
        until(lambda: any(json.loads(each.payload)["version"] == 2 for each in client.received))
    assert plant.limit() == 5
    assert not multiprocessing.active_children()


def test_a_worker_that_hangs_or_dies_fails_one_fit_and_is_replaced(plant):
    with Worker(plant.store.url, timeout_s=0) as worker:
        [refit] = Tuner(plant.site, plant.store, worker.study).step(plant.now_ms)
        assert "was stopped" in refit.reason
    with Worker(plant.store.url) as worker:
        tuner = Tuner(plant.site, plant.store, worker.study)
        killer = once_a_child_runs(lambda child: child.kill())
        [refit] = tuner.step(plant.now_ms, force=True)
        killer.join()
        assert "died" in refit.reason
        [refit] = tuner.step(plant.now_ms, force=True)
        assert refit.action == "applied"


def test_stopping_in_mid_fit_blames_no_class(plant):
    worker = Worker(plant.store.url)
    closer = once_a_child_runs(lambda _: worker.close())
    with pytest.raises(Interrupted):
        Tuner(plant.site, plant.store, worker.study).step(plant.now_ms)
    closer.join()
    assert [refit.action for refit in plant.tune()] == ["applied"]

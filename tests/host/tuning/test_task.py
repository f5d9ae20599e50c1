import json
import multiprocessing
import threading

import pytest

from guardband.config import build_site
from guardband.daemon.runner import Daemon
from guardband.store import Store
from guardband.tuning import task
from guardband.tuning.task import FitWorker, TuningTask
from guardband.tuning.tuner import Interrupted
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
        Daemon(site, tasks=[TuningTask()]) as daemon,
        Client(daemon.broker_port, "guardband/pump-1/down/desired") as client,
    ):
        until(lambda: any(json.loads(each.payload)["version"] == 2 for each in client.received))
    assert plant.limit() == 5
    assert not multiprocessing.active_children()


@pytest.fixture
def worker(plant):
    worker = FitWorker(plant.site, plant.store)
    yield worker
    worker.stop()


def test_a_child_that_hangs_or_dies_fails_one_fit_and_is_replaced(plant, worker, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(task, "FIT_TIMEOUT_S", 0)
        [refit] = worker.tuner.step(plant.now_ms)
    assert "was stopped" in refit.reason

    killer = once_a_child_runs(lambda child: child.kill())
    [refit] = worker.tuner.step(plant.now_ms, force=True)
    killer.join()
    assert "died" in refit.reason

    [refit] = worker.tuner.step(plant.now_ms, force=True)
    assert refit.action == "applied"


def test_stopping_during_a_fit_does_not_count_as_a_failed_fit(plant, worker):
    stopper = once_a_child_runs(lambda _: worker.stop())
    with pytest.raises(Interrupted):
        worker.tuner.step(plant.now_ms)
    stopper.join()
    assert [refit.action for refit in plant.tune()] == ["applied"]

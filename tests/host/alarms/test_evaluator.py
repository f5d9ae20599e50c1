import threading

import pytest
import sqlalchemy as sa

from guardband.alarms import actions, views
from guardband.alarms.evaluator import AlarmEvaluator
from guardband.domain.user_text import By
from guardband.errors import NotFound, UserError
from guardband.records import work_log
from guardband.store import Store, alarm_feed, alarms, nodes, readings
from guardband_protocol import topics
from tests.support.dashboard import PumpPlant, pump_site
from tests.support.waiting import until


@pytest.fixture
def plant(tmp_path):
    with Store.open(tmp_path / "guardband.db") as store:
        yield PumpPlant(pump_site(tmp_path), store).start()


@pytest.fixture
def either(tmp_path, store):
    """On SQLite, and on PostgreSQL."""
    return PumpPlant(pump_site(tmp_path), store).start()


def by(plant, reason=""):
    return By("Ana", plant.now_ms, reason)


def pass_time(plant, seconds):
    """Both nodes go on reporting."""
    plant.wait(seconds)
    plant.report("pump")
    plant.report("fan")
    return plant.evaluate()


def test_an_alarm_is_acknowledged_and_an_escalation_makes_it_new_again(either):
    plant = either
    assert plant.evaluate() == []
    plant.report(value=5.5, vibration="preventive")
    [alarm] = plant.evaluate()
    assert (alarm.channel, alarm.kind, alarm.value) == ("vibration", "preventive", 5.5)

    actions.acknowledge(plant.store, [alarm.id], by(plant))
    actions.acknowledge(plant.store, [alarm.id], By("Bo", plant.now_ms))
    assert [(a.state, a.acknowledged_by) for a in plant.evaluate()] == [("acknowledged", "Ana")]

    plant.report(value=7.5, vibration="main")
    assert [(a.id, a.kind, a.state) for a in plant.evaluate()] == [(alarm.id, "main", "new")]
    assert plant.events() == ["raised", "acknowledged", "escalated"]


def test_what_came_and_went_during_a_restart_is_raised_once(either):
    plant = either
    plant.report(vibration="main")
    plant.report(vibration="ok")
    for _ in range(2):
        plant.evaluator = AlarmEvaluator(plant.store, plant.now_ms)
        assert [(a.kind, a.active) for a in plant.evaluate()] == [("main", False)]
    assert plant.events() == ["raised", "cleared"]


def test_a_long_backlog_is_taken_in_order(plant, monkeypatch):
    monkeypatch.setattr(alarm_feed, "_MAX_ROWS_PER_COMMIT", 3)
    for _ in range(6):
        plant.report(vibration="preventive")
        plant.report(events=["service"], vibration="ok")
    plant.report(vibration="main")
    assert [(a.id, a.kind, a.repeats) for a in plant.evaluate()] == [(7, "main", 0)]
    assert plant.events().count("raised") == 7


def test_a_verdict_that_only_a_health_message_gave_is_raised_and_not_again_by_its_late_report(
    plant,
):
    plant.wait(5)
    plant.send(topics.HEALTH, uptime_ms=7000, verdicts={"heat": "main"})
    assert [a.kind for a in plant.evaluate()] == ["main"]
    plant.report(ago_s=3, heat="main")
    assert [a.repeats for a in plant.evaluate()] == [0]
    assert plant.events() == ["raised"]


def test_flapping_is_one_alarm_and_a_few_events(plant):
    for turn in range(40):
        plant.report(vibration="ok" if turn % 2 else "preventive")
        found = plant.evaluate()
    assert [(a.repeats, a.flapping) for a in found] == [(19, True)]
    assert plant.events() == ["raised", "cleared", "flapping"]

    actions.acknowledge(plant.store, [1], by(plant))
    pass_time(plant, 3600)
    plant.report(vibration="preventive")
    assert [(a.id, a.state) for a in plant.evaluate()] == [(1, "new")]
    assert plant.events()[3:] == ["acknowledged", "cleared", "returned"]


def test_a_shelved_alarm_comes_back_in_time_or_when_worse(plant):
    plant.report(vibration="preventive", heat="preventive")
    actions.shelve(plant.store, [a.id for a in plant.evaluate()], by(plant), 600)
    plant.report(heat="main")
    assert {a.channel: a.state for a in pass_time(plant, 500)} == {
        "vibration": "shelved",
        "heat": "new",
    }
    assert [a.state for a in pass_time(plant, 100)] == ["new", "new"]


def test_a_closed_alarm_is_raised_again_while_its_condition_remains(plant):
    plant.report(vibration="preventive")
    actions.close(plant.store, [plant.evaluate()[0].id], by(plant))
    assert pass_time(plant, 60) == []
    assert [(a.id, a.state) for a in pass_time(plant, 600)] == [(2, "new")]
    actions.close(plant.store, [2], by(plant))
    plant.report(vibration="main")
    assert [(a.id, a.kind) for a in plant.evaluate()] == [(3, "main")]


def test_an_action_takes_all_its_alarms_or_none(either):
    plant = either
    plant.report(vibration="preventive", heat="fault")
    plant.evaluate()
    actions.close(plant.store, [2], by(plant))
    with pytest.raises(UserError, match="closed already"):
        actions.acknowledge(plant.store, [1, 2], by(plant))
    with pytest.raises(NotFound):
        actions.close(plant.store, [1, 10**30], by(plant))
    assert [a.state for a in plant.evaluate()] == ["new"]


def test_a_record_closes_the_alarms_of_its_channels_that_came_before_it(plant):
    def record(target, **details):
        service = work_log.Details("service", **details)
        work_log.record(plant.site, plant.store, target, service, "Ana", plant.now_ms)

    plant.report(vibration="preventive", heat="preventive")
    plant.evaluate()
    record("pump/heat", at_ms=plant.now_ms - 500)
    record("pump/vibration")
    assert [a.channel for a in plant.evaluate()] == ["heat"]


def test_silence_is_one_alarm_which_closes_after_the_node_is_back(either):
    plant = either
    plant.wait(200)
    plant.report("pump")
    assert [(a.node, a.channel, a.kind) for a in plant.evaluate()] == [("fan", None, "silent")]
    assert [a.active for a in pass_time(plant, 1)] == [False]
    assert pass_time(plant, 3600) == []


def test_a_last_will_alarms_at_once_but_the_hosts_own_absence_does_not(plant):
    plant.wait(86_400)
    plant.evaluator = AlarmEvaluator(plant.store, plant.now_ms)
    plant.send(topics.PRESENCE, "fan", online=False)
    assert [(a.node, a.reason) for a in plant.evaluate()] == [("fan", "lost its connection")]
    plant.wait(181)
    assert [a.node for a in plant.evaluate()] == ["fan", "pump"]


def test_a_new_node_is_given_time_to_say_that_it_is_online(tmp_path, store):
    plant = PumpPlant(pump_site(tmp_path), store)
    plant.send(topics.REPORTED, version=0)
    assert plant.evaluate() == []
    plant.wait(181)
    assert [a.node for a in plant.evaluate()] == ["pump"]


def test_a_node_that_talks_but_sends_no_readings_is_silent(plant):
    plant.wait(300)
    plant.report("pump")
    plant.send(topics.HEALTH, "fan", uptime_ms=303_000)
    assert [a.reason for a in plant.evaluate()] == ["sends no readings of vibration"]


def test_the_alarms_of_a_removed_node_close(plant, tmp_path):
    plant.report("fan", vibration="main")
    plant.evaluate()
    smaller = pump_site(tmp_path, nodes={"pump": {"channels": {"heat": {}}}})
    AlarmEvaluator(plant.store, plant.now_ms).evaluate(smaller, plant.now_ms, ["fan"])
    assert views.open_alarms(smaller, plant.store) == []


def test_the_most_upstream_is_the_suspect_across_nodes(tmp_path, store):
    chain = {
        "a": {"channels": {"x": {}}},
        "b": {"channels": {"x": {"upstream": "a/x"}}},
        "c": {"channels": {"x": {"upstream": "b/x"}}},
    }
    plant = PumpPlant(pump_site(tmp_path, nodes=chain), store)
    plant.report("a", x="preventive")
    plant.report("c", x="main")
    plant.evaluate()
    assert [a.caused_by for a in views.open_alarms(plant.site, store, ["c"])] == [["a/x"]]
    assert [a.suspect for a in views.open_alarms(plant.site, store, ["a"])] == [True]


def test_two_evaluators_raise_each_alarm_once(either):
    plant = either

    def watch():
        own = AlarmEvaluator(plant.store, plant.now_ms)
        while not done.wait(0.001):
            own.evaluate(plant.site, plant.now_ms, ["pump"])

    done = threading.Event()
    threads = [threading.Thread(target=watch) for _ in range(2)]
    for thread in threads:
        thread.start()
    try:
        for _ in range(12):
            plant.report(vibration="preventive")
            plant.report(events=["service"], vibration="ok")
    finally:
        done.set()
        for thread in threads:
            thread.join()
    assert plant.evaluate() == []
    assert plant.events().count("raised") == 12


def test_a_commit_that_overtakes_another_daemons_hides_nothing(tmp_path, postgres_url):
    def is_waiting():
        with store.read() as connection:
            return connection.scalar(sa.text("SELECT count(*) FROM pg_locks WHERE NOT granted"))

    with Store.open(postgres_url) as store:
        plant = PumpPlant(pump_site(tmp_path), store).start()
        plant.evaluate()
        looking = threading.Thread(target=plant.evaluate)
        with store.write() as slow:
            fan = nodes.channel_ids(slow)["fan", "vibration"]
            readings.add_changes(slow, [(fan, plant.now_ms, "main", None, 8.0, 1)])
            plant.report(vibration="preventive")
            looking.start()
            until(lambda: is_waiting() or not looking.is_alive())
        looking.join()
        with store.read() as connection:
            assert {alarm.node for alarm in alarms.find(connection)} == {"fan", "pump"}

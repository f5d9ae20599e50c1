import pytest

from guardband.alarms import actions
from guardband.domain.user_text import By
from guardband.planning.site import schedules
from guardband.planning.site.work_list import work_list
from guardband.records import work_log
from tests.support.dashboard import PumpPlant, pump_site


@pytest.fixture
def plant(tmp_path, store):
    return PumpPlant(pump_site(tmp_path), store).start()


def jobs(plant):
    plant.evaluate()
    return work_list(plant.site, plant.store, plant.now_ms).jobs


def test_jobs_go_by_risk_times_downtime_cost_over_length(plant):
    plant.report("fan", 7.5, vibration="main")  # 1 x 50 / 1 h
    plant.report("pump", 6.0, vibration="preventive", heat="main")
    first, _ = jobs(plant)
    assert [(a.channel, a.suspect) for a in first.alarms] == [("vibration", True), ("heat", False)]

    actions.shelve(plant.store, [first.alarms[1].id], By("Ana", plant.now_ms), 3600)
    # Half-way through its guard band: 0.6 x 500 / 2 h
    assert [(job.asset, round(job.risk, 6)) for job in jobs(plant)] == [("pump", 0.6), ("fan", 1)]

    slow = work_log.Details("service", at_ms=1, duration_s=7 * 3600)
    work_log.record(plant.site, plant.store, "pump", slow, "Ana", plant.now_ms)
    assert [(job.asset, job.length_s) for job in jobs(plant)] == [("fan", 3600), ("pump", 25_200)]


def test_an_inspection_joins_the_list_when_it_is_due(plant):
    request = schedules.ScheduleRequest("fan", "Check the belt", [100, 200], renews=False)
    schedules.accept(plant.site, plant.store, request, "Ana", plant.now_ms)
    assert jobs(plant) == []
    plant.wait(101)
    assert [(job.inspection.title, job.risk) for job in jobs(plant)] == [("Check the belt", 0.2)]

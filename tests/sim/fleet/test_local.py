from guardband.records.work_log import Details, record
from tests.support.loop import CHANNEL, local_course, small_scenario
from tests.support.messages import stored


def readings(seed, strides):
    with local_course(small_scenario(seed=seed)) as course:
        for steps in strides:
            course.advance(steps)
        return [[value for _, value in stored(course.store, n, CHANNEL)] for n in ("n1", "n2")]


def channel_of(course):
    return course.ledger.statuses["n1"]["channels"][CHANNEL]


def test_the_seed_decides_the_readings_and_the_pace_does_not():
    first, second = readings(1, [200])
    assert len(first) == 200 and first != second
    assert readings(1, [1, 7, 92, 100]) == [first, second]
    assert readings(2, [200])[0] != first


def test_the_crew_comes_the_lead_time_after_the_call():
    with local_course(small_scenario()) as course:
        while channel_of(course)["verdict"] != "preventive":
            course.advance(1)
        called = course.clock.step
        course.advance(10)
        assert channel_of(course)["endings"] == [[called + 2, "service"]]


def test_a_service_recorded_at_the_host_renews_the_machine_and_calls_off_the_crew():
    with local_course(small_scenario(start_share=0.6)) as course:
        while channel_of(course)["verdict"] != "preventive":
            course.advance(1)
        record(course.site, course.store, "n1", Details("service"), "test", course.clock())
        course.confirm()
        course.advance(4)
        after = channel_of(course)
        assert after["verdict"] == "ok" and after["value"] < 30 and not after["endings"]


def test_a_node_boots_from_its_flash_and_its_readings_keep_their_times():
    with local_course(small_scenario()) as course:
        course.advance(10)
        course.fleet.power_off("n1")
        course.advance(10)
        course.fleet.power_on("n1")
        assert course.fleet.running["n1"].node.channel_set.version == 1
        course.advance(5)  # before it has been told the time
        course.advance(5)
        times = [[at_ms for at_ms, _ in stored(course.store, n, CHANNEL)] for n in ("n1", "n2")]
        assert times[0] == times[1][:10] + times[1][20:]

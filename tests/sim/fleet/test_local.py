from guardband.records.work_log import Details, record
from tests.support.messages import stored
from tests.support.simulation import CHANNEL, local_simulation, small_scenario


def readings(seed, step_counts):
    with local_simulation(small_scenario(seed=seed)) as simulation:
        for steps in step_counts:
            simulation.advance(steps)
        return [[value for _, value in stored(simulation.store, n, CHANNEL)] for n in ("n1", "n2")]


def channel_of(simulation):
    return simulation.scoreboard.statuses["n1"]["channels"][CHANNEL]


def test_the_seed_decides_the_readings_and_the_speed_does_not():
    first, second = readings(1, [200])
    assert len(first) == 200 and first != second
    assert readings(1, [1, 7, 92, 100]) == [first, second]
    assert readings(2, [200])[0] != first


def test_the_crew_comes_the_lead_time_after_the_call():
    with local_simulation(small_scenario()) as simulation:
        while channel_of(simulation)["verdict"] != "preventive":
            simulation.advance(1)
        called = simulation.clock.step
        simulation.advance(10)
        assert channel_of(simulation)["endings"] == [[called + 2, "service"]]


def test_a_service_recorded_at_the_host_renews_the_machine_and_cancels_the_crew():
    with local_simulation(small_scenario(start_share=0.6)) as simulation:
        while channel_of(simulation)["verdict"] != "preventive":
            simulation.advance(1)
        record(
            simulation.site, simulation.store, "n1", Details("service"), "test", simulation.clock()
        )
        simulation.sync()
        simulation.advance(4)
        after = channel_of(simulation)
        assert after["verdict"] == "ok" and after["value"] < 30 and not after["endings"]


def test_a_node_boots_from_its_flash_and_its_readings_keep_their_times():
    with local_simulation(small_scenario()) as simulation:
        simulation.advance(10)
        simulation.fleet.power_off("n1")
        simulation.advance(10)
        simulation.fleet.power_on("n1")
        assert simulation.fleet.running["n1"].node.channel_set.version == 1
        simulation.advance(5)  # before it has been told the time
        simulation.advance(5)
        times = [[at_ms for at_ms, _ in stored(simulation.store, n, CHANNEL)] for n in ("n1", "n2")]
        assert times[0] == times[1][:10] + times[1][20:]

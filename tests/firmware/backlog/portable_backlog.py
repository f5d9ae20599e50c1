from guardband_node.backlog.spill import WRITE_INTERVAL_MS
from tests.support.node_rig import CountingFolder, Rig

HOUR_MS = 3_600_000


def files(rig):
    return [name for name in rig.folder.names() if name.startswith("batch")]


def test_a_report_is_repeated_until_the_host_itself_acknowledges_it():
    rig = Rig()
    rig.play(1)
    rig.node.connected()
    rig.receive()
    assert rig.receive() == []
    rig.node.resend()
    rig.answer(rig.receive())
    rig.node.resend()
    assert rig.receive() == []
    assert [report["seq"] for report in rig.received["report"]] == [0, 0]


def test_an_outage_that_fits_loses_nothing_and_keeps_its_times():
    rig = Rig()
    rig.run(HOUR_MS // 4)
    assert files(rig)
    rig.sync()
    assert [at_ms for at_ms, _ in rig.readings()] == list(range(0, HOUR_MS // 4, 1000))
    assert not files(rig) and "dropped" not in rig.received["report"][-1]


def test_a_long_outage_thins_old_readings_first_and_counts_them():
    for spill_files in (0, 6):
        rig = Rig(spill_files=spill_files)
        for _ in range(6):
            rig.play(9)
            rig.sensors["x"].value = 1
            rig.run(HOUR_MS - 1000)
            assert rig.node.backlog.heap_bytes <= rig.settings["backlog_bytes"]
            assert len(files(rig)) <= spill_files
        rig.sync()
        hours = [at_ms // HOUR_MS for at_ms, _ in rig.readings()]
        assert set(hours) == set(range(6)) and hours.count(5) > 3 * hours.count(1)
        dropped = rig.received["report"][-1]["dropped"]
        assert dropped == {"readings": 6 * 3600 - len(hours), "events": 0}
        assert [change["verdict"] for change in rig.notes("verdicts")] == ["main", "ok"] * 6


def test_thinning_spares_a_slow_channel():
    channels = [{"name": "x", "period_ms": 100}, {"name": "y", "period_ms": 60_000}]
    rig = Rig(channels=channels, spill_files=0)
    rig.run(HOUR_MS // 4)
    rig.sync()
    assert len(rig.readings("y")) / 15 > 2 * len(rig.readings("x")) / 9000


def test_verdict_changes_go_last_and_a_service_outlasts_them():
    rig = Rig(spill_files=0)
    rig.node.record("service", 0)
    rig.play(*[1, 9] * 500)
    rig.sync()
    changes, dropped = rig.notes("verdicts"), rig.received["report"][-1]["dropped"]
    assert len(changes) + dropped["events"] == 1000 and len(changes) > 50
    assert len(rig.readings()) + dropped["readings"] == 1000 and len(rig.readings()) < 16
    assert changes[-1]["at_ms"] == 999_000
    assert len(rig.notes("events")) == 1


def test_reports_that_were_sent_never_change_though_no_answer_comes():
    rig = Rig(spill_files=12)
    for _ in range(3):  # the rig checks each repeat against the first
        for _ in range(20):
            rig.play(9, 1)
            rig.node.connected()
            rig.receive()
            rig.run(200_000)
        rig.reboot()
    rig.sync()
    assert len(rig.received["report"]) > 2 * len(rig.stored)
    for boot in (1, 2, 3):
        times = [r[0] for (b, _), s in rig.stored.items() if b == boot for r in s["readings"]["x"]]
        assert len(times) == len(set(times))


def test_an_unacknowledged_alarm_survives_a_power_cut_with_its_time():
    rig = Rig()
    rig.sync()
    rig.play(1, *[9] * 12)
    epoch_ms = rig.epoch_ms
    rig.reboot()
    rig.sync()
    report = rig.received["report"][0]
    assert (report["boot"], report["epoch_ms"]) == (1, epoch_ms)
    assert [change["verdict"] for change in rig.notes("verdicts")] == ["ok", "main"]


def test_a_node_that_is_answered_writes_no_batch():
    rig = Rig(CountingFolder("batch"))
    for _ in range(100):
        rig.play(1, 9)
        rig.sync()
    assert rig.folder.writes == 0


def test_spilling_stays_within_the_wear_budget():
    rig = Rig(CountingFolder("batch"), channels=[{"name": "x", "period_ms": 100}])
    rig.run(HOUR_MS)
    assert 20 < rig.folder.writes <= 8 + HOUR_MS // WRITE_INTERVAL_MS
    assert rig.node.backlog.dropped_readings  # so the budget was what limited the writes


def test_a_damaged_file_is_a_counted_loss():
    rig = Rig()
    rig.run(1_000_000)
    name = files(rig)[1]
    rig.folder.files[name] = rig.folder.files[name][:-1] + b"!"
    rig.sync()
    lost = rig.received["report"][-1]["dropped"]["readings"]
    assert lost and lost + len(rig.readings()) == 1000


def test_an_orderly_restart_loses_no_reading():
    rig = Rig()
    rig.run(205_000)
    rig.node.shut_down(rig.now_ms)
    rig.reboot()
    rig.sync()
    assert len(rig.readings()) == 205 and rig.node.channel_set.by_name["x"].age_s == 204

from guardband_node.memory_folder import MemoryFolder
from guardband_node.node.life_tracker import AGE_INTERVAL_MS, WRITE_INTERVAL_MS
from guardband_protocol import downlink, topics
from tests.support.node_rig import EPOCH_MS, TOLERANCE, CountingFolder, FakeSensor, Rig

LATCHING = {"x": dict(TOLERANCE, latch=True)}
TWO = [{"name": "x", "period_ms": 1000}, {"name": "y", "period_ms": 2500}]


def desired(version, preventive=3, channel="x"):
    tolerance = {"nominal": 1, "high": {"main": 8, "preventive": preventive}}
    return {"version": version, "channels": {channel: tolerance}}


def age_s(rig):
    return rig.node.channel_set.by_name["x"].age_s


def test_channels_keep_their_own_rates_and_calibration():
    rig = Rig(channels=[TWO[0], dict(TWO[1], gain=-2, offset=10)])
    rig.run(6000)
    rig.sync()
    assert rig.readings("x") == [[at_ms, 1] for at_ms in range(0, 6000, 1000)]
    assert rig.readings("y") == [[0, 8], [2500, 8], [5000, 8]]
    assert rig.node.settled


def test_readings_wait_for_their_batch_and_a_verdict_change_does_not():
    rig = Rig()
    rig.play(1)
    rig.sync()
    rig.play(1, 2)
    assert rig.receive() == []
    rig.play(6)
    [(_, report)] = rig.receive()
    assert report["readings"] == {"x": [[1000, 1], [2000, 2], [3000, 6]]}
    change = {"at_ms": 3000, "channel": "x", "verdict": "preventive", "value": 6, "version": 0}
    assert report["verdicts"] == [change]


def test_a_missing_or_crashing_sensor_is_a_fault_on_its_channel_alone():
    class Crashing(FakeSensor):
        def read(self):
            raise Exception("CRC error")

    class NotANumber(FakeSensor):
        def read(self):
            return float("nan")

    for sensor in (None, Crashing(), NotANumber()):
        rig = Rig(channels=TWO, sensors={"y": sensor})
        rig.run(1000)
        rig.sync()
        assert rig.received["health"][-1]["verdicts"] == {"x": "ok", "y": "fault"}
        assert rig.readings("y") == [[0, None]]


def test_a_value_beyond_single_precision_is_sent_as_null():
    huge = FakeSensor(100_000)
    huge.gain = 1e30
    rig = Rig(sensors={"x": huge}, channels=[{"name": "x", "gain": 1e12}], tolerances={})
    rig.run(1)
    rig.sync()
    assert rig.readings() == [[0, None]]


def test_stuck_and_implausible_sensors():
    channel = dict(TWO[0], plausible=[0, 20], stuck_after_ms=3000)
    assert Rig(channels=[channel]).play(2, 2, 2, 2) == ["ok", "ok", "ok", "fault"]
    assert Rig(channels=[channel]).play(2, 21) == ["ok", "fault"]


def test_a_starting_sensor_is_no_fault_for_itself_or_for_those_that_need_it():
    slow = FakeSensor(None)
    slow.starting = True
    index = {"inputs": ["y"], "weights": [1], "levels": [[1]]}
    rig = Rig(channels=TWO, sensors={"y": slow}, tolerances={"x": dict(TOLERANCE, index=index)})
    rig.run(750)
    slow.value, slow.starting = 1, False
    rig.run(2000)
    rig.sync()
    assert [change["verdict"] for change in rig.notes("verdicts")] == ["ok", "ok"]


def test_late_samples_are_counted_and_not_made_up():
    rig = Rig()
    rig.play(1)
    rig.now_ms = 4200
    rig.run(1000)
    rig.sync()
    assert [at_ms for at_ms, _ in rig.readings()] == [0, 4200, 5000]
    assert rig.received["health"][-1]["missed_samples"] == 3


def test_times_stay_exact_where_single_precision_and_ticks_give_out():
    period_ms = (1 << 30) + 1
    long = dict.fromkeys(("report_ms", "health_ms"), 1 << 40)
    rig = Rig(channels=[{"name": "x", "period_ms": period_ms}], **long)
    rig.sensors["x"].value = 1234.567
    rig.run(5 * period_ms)
    rig.sync()
    rig.run(1)
    rig.sync()
    assert rig.readings() == [[i * period_ms, 1234.567] for i in range(6)]
    assert rig.received["report"][-1]["epoch_ms"] == EPOCH_MS
    assert age_s(rig) == 5 * period_ms // 1000


def test_an_unsynchronised_report_says_so():
    rig = Rig()
    rig.play(1)
    rig.node.connected()
    report = rig.receive()[-1][1]
    assert "epoch_ms" not in report and report["sent_ms"] == 1000


def test_the_time_allows_for_the_round_trip_and_ignores_stale_answers():
    rig = Rig()
    rig.node.connected()
    rig.receive()
    rig.now_ms = 400
    answer = {"boot": rig.boot, "uptime_ms": 0, "unix_ms": EPOCH_MS + 200}
    rig.send(topics.TIME, dict(answer, boot=99))
    rig.send(topics.TIME, dict(answer, uptime_ms=7))
    rig.send(topics.TIME, answer, retained=True)
    assert rig.node.wall_clock.epoch_ms is None
    rig.send(topics.TIME, answer)
    rig.send(topics.TIME, dict(answer, unix_ms=5))
    assert rig.node.wall_clock.epoch_ms == EPOCH_MS


def test_the_time_is_asked_again_until_answered_and_then_each_hour():
    rig = Rig()
    rig.node.connected()
    rig.receive()
    rig.node.resend()
    rig.answer(rig.receive())
    rig.node.resend()
    rig.run(3_600_001)
    rig.receive()
    assert len(rig.received["time"]) == 3


def test_tolerances_are_applied_confirmed_and_kept():
    rig = Rig()
    rig.send(topics.DESIRED, desired(4), retained=True)
    rig.send(topics.DESIRED, desired(3, 7))
    assert rig.play(4) == ["preventive"]
    rig.reboot()
    assert rig.play(4) == ["preventive"]
    rig.sync()
    assert rig.received["reported"][-1]["version"] == 4


def test_an_impossible_set_is_refused_with_its_reason():
    for bad, reason in ((desired(2, 9), "outside the main"), (desired(2, 3, "z"), "no channel z")):
        rig = Rig()
        rig.send(topics.DESIRED, bad)
        rig.sync()
        reported = rig.received["reported"][-1]
        assert (reported["version"], reported["refused"]["version"]) == (0, 2)
        assert reason in reported["refused"]["reason"]
        assert rig.node.tolerances.answered_version == 2
        rig.send(topics.DESIRED, desired(3))
        assert "refused" not in rig.receive()[-1][1]


def test_a_set_that_cannot_be_stored_is_refused():
    class Full(MemoryFolder):
        def write(self, name, data):
            raise OSError(28)

    rig = Rig(Full())
    rig.send(topics.DESIRED, desired(1))
    assert rig.play(4) == ["ok"]
    rig.sync()
    assert "flash" in rig.received["reported"][-1]["refused"]["reason"]
    assert rig.received["health"][-1]["failed_writes"] == 2  # also the loss bound's record


def test_a_stored_set_for_other_channels_gives_way_to_the_flashed_one():
    rig = Rig(channels=TWO)
    rig.send(topics.DESIRED, desired(5, 3, "y"))
    reflashed = Rig(rig.folder)
    assert reflashed.play(6) == ["preventive"] and reflashed.node.channel_set.version == 0


def test_a_set_with_an_infinite_unknown_field_survives_a_restart():
    rig = Rig()
    payload = b'{"v":1,"version":2,"channels":{"x":{"nominal":1,"later":1e999}}}'
    rig.node.receive(topics.DESIRED, payload, 0)
    rig.reboot()
    assert rig.node.channel_set.version == 2


def test_templates_reach_the_driver():
    class Waveform(FakeSensor):
        def set_template(self, template):
            self.template = template

    template = {"range": 2, "signs": [1, -1]}
    rig = Rig(sensors={"x": Waveform()})
    rig.send(topics.DESIRED, {"version": 1, "channels": {"x": dict(TOLERANCE, template=template)}})
    assert rig.sensors["x"].template == template
    rig.send(topics.DESIRED, desired(2))
    assert rig.sensors["x"].template is None


def test_malformed_messages_are_counted_and_stop_nothing():
    rig = Rig()
    for kind, payload in (("ack", b"\xff"), ("desired", b'{"v":2}'), ("reboot", b'{"v":1}')):
        rig.node.receive(kind, payload, 0)
    rig.sync()
    assert rig.received["health"][-1]["refused_messages"] == 3


def test_a_kind_that_only_the_protocol_knows_is_refused_and_sets_no_time():
    rig = Rig()
    rig.node.connected()
    rig.receive()
    downlink._CHECKS["later"] = lambda message: None
    try:
        rig.send("later", {"boot": rig.boot, "uptime_ms": 0, "unix_ms": EPOCH_MS})
    finally:
        del downlink._CHECKS["later"]
    assert rig.node.refused_messages == 1 and rig.node.wall_clock.epoch_ms is None


def test_a_retained_acknowledgement_releases_nothing():
    rig = Rig()
    rig.play(1)
    rig.node.connected()
    rig.receive()
    rig.send(topics.ACK, {"boot": rig.boot, "seqs": [0]}, retained=True)
    rig.send(topics.ACK, {"boot": rig.boot + 1, "seqs": [0]})
    assert len(rig.node.backlog) == 1


def test_a_retained_service_acts_once_even_across_a_restart():
    rig = Rig(tolerances=LATCHING)
    rig.play(9, 1)
    rig.send(topics.SERVICED, {"renewed": {"x": EPOCH_MS, "other": 5}}, retained=True)
    assert age_s(rig) == 0 and rig.play(1, 9, 1) == ["ok", "main", "main"]
    rig.reboot()
    rig.send(topics.SERVICED, {"renewed": {"x": EPOCH_MS}}, retained=True)
    assert rig.play(1) == ["main"]


def test_clearing_releases_the_latch_and_keeps_the_age():
    rig = Rig(tolerances=LATCHING)
    rig.play(6, 1, 1)
    rig.send(topics.SERVICED, {"cleared": {"x": EPOCH_MS}})
    assert rig.play(1) == ["ok"] and age_s(rig) == 3
    rig.reboot()
    assert rig.play(1) == ["ok"]


def test_the_hosts_echo_of_a_service_at_the_node_begins_no_second_life():
    for knows_the_time in (True, False):
        rig = Rig()
        rig.run(5000)
        if knows_the_time:
            rig.sync()
        rig.node.record("service", 5000)
        rig.run(60_000)
        rig.send(topics.SERVICED, {"renewed": {"x": EPOCH_MS + 5040}})
        rig.sync()
        assert age_s(rig) == 60
        assert rig.notes("events") == [{"at_ms": 5000, "kind": "service", "channels": []}]
        rig.send(topics.SERVICED, {"renewed": {"x": EPOCH_MS + 64_000}})
        assert age_s(rig) == 0


def test_running_time_survives_a_power_cut_and_rests_while_idle():
    gated = dict(TOLERANCE, running={"channel": "y", "above": 0.5})
    rig = Rig(channels=[TWO[0], dict(TWO[1], period_ms=1000)], tolerances={"x": gated})
    rig.run(100_000)
    rig.sensors["y"].value = 0
    rig.run(AGE_INTERVAL_MS)
    rig.reboot()
    assert age_s(rig) == 100


def test_a_flapping_latch_stays_within_the_wear_budget():
    rig = Rig(CountingFolder("lives"), tolerances=LATCHING)
    for round_ in range(1, 1800):
        rig.play(9, 1)
        rig.send(topics.SERVICED, {"cleared": {"x": round_}})
    assert 16 < rig.folder.writes <= 16 + rig.now_ms // WRITE_INTERVAL_MS


def test_inverting_an_output_does_not_make_it_oscillate():
    outputs = [{"pin": 25}, {"pin": 26, "active_low": True}]
    rig = Rig(outputs=outputs)
    levels = []
    for value in (7.8, 8, 7.8, 7.8, 7.8, 7, 7.8):  # 7.8 lies within the hysteresis
        rig.play(value)
        levels.append(rig.node.pin_levels())
    assert levels == [{25: level, 26: 1 - level} for level in (0, 1, 1, 1, 1, 0, 0)]


def test_outputs_follow_their_verdicts_and_hold_when_the_sensor_dies():
    outputs = [{"pin": 25, "on": "preventive"}, {"pin": 26}, {"pin": 27, "on": ["fault"]}]
    rig = Rig(outputs=outputs)
    for value, levels in ((6, (1, 0, 0)), (9, (0, 1, 0)), (None, (0, 1, 1))):
        rig.play(value)
        assert rig.node.pin_levels() == dict(zip((25, 26, 27), levels))


def test_a_latched_output_is_active_before_the_first_sample():
    rig = Rig(outputs=[{"pin": 25}], tolerances=LATCHING)
    rig.play(9)
    rig.reboot()
    assert rig.node.pin_levels() == {25: 1}


def test_a_spare_takes_over_and_the_failed_unit_stays_off_after_a_restart():
    units = [{"channel": "x", "pin": 25}, {"channel": "y", "pin": 26}]
    rig = Rig(
        channels=[TWO[0], dict(TWO[1], period_ms=1000)],
        tolerances={"x": TOLERANCE, "y": TOLERANCE},
        standby=[{"name": "pumps", "units": units, "warm_up_s": 2}],
    )
    rig.run(10_000)
    assert rig.node.pin_levels() == {25: 1, 26: 0}
    rig.play(*[9] * 10)
    assert rig.node.pin_levels() == {25: 0, 26: 1}
    rig.sync()
    events = [(event["kind"], event["channels"][0]) for event in rig.notes("events")]
    assert events == [("switched_in", "x"), ("unit_failed", "x"), ("switched_in", "y")]
    rig.reboot()
    assert rig.node.pin_levels() == {25: 0, 26: 1}


def test_a_stray_sensor_is_outvoted_in_the_same_pass():
    from guardband_node import drivers

    vote = {"type": "vote", "channels": ["a", "b", "c"], "max_difference": 1, "vote": [1, 1]}
    channels = [{"name": "x", "sensor": vote}]
    for pin, name in enumerate("abc"):
        channels.append({"name": name, "sensor": {"type": "voltage", "pin": 32 + pin}})
    rig = Rig(channels=channels, sensors={"x": drivers.create(vote, None), "c": FakeSensor(9)})
    rig.run(1)
    rig.sync()
    assert rig.received["health"][-1]["verdicts"] == {"x": "ok", "a": "ok", "b": "ok", "c": "fault"}

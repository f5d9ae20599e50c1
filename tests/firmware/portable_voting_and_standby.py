from guardband_node import drivers
from guardband_node.core.channel import Channel
from guardband_node.core.channel_set import ChannelSet
from guardband_node.core.sensor_state import SensorState
from guardband_node.drivers.vote import SensorVote
from guardband_node.standby import Standby, check_standby
from guardband_protocol import Refused
from tests.support.portable import close, raises


def decide(vote, values, times):
    return [vote.decide(values) for _ in range(times)][-1]


def outvoted(vote, sensors=3):
    return [i for i in range(sensors) if vote.is_outvoted(i)]


def test_a_straying_sensor_never_moves_the_result_and_is_named_after_the_vote():
    vote = SensorVote(3, 1.0, 3, 5)
    assert decide(vote, [10, 99, 10.4], 2) == 10.4 and outvoted(vote) == []
    assert close(decide(vote, [10, 99, 10.4], 1), 10.2) and outvoted(vote) == [1]
    decide(vote, [10, 10.1, 10.4], 3)
    assert outvoted(vote) == []


def test_the_last_working_sensor_is_used_unless_it_was_outvoted():
    vote = SensorVote(3, 1.0, 3, 5)
    decide(vote, [10, 99, 10], 3)
    assert decide(vote, [None, 99, 10], 9) == 10
    assert decide(vote, [None, 99, None], 9) is None
    assert decide(vote, [None, None, None], 1) is None


def test_two_that_disagree_give_no_reading_until_they_agree():
    vote = SensorVote(2, 1.0, 2, 3)
    assert decide(vote, [10, 20], 5) is None and outvoted(vote, 2) == [0, 1]
    assert decide(vote, [10, 11], 2) == 10.5


def test_a_second_stray_does_not_bring_the_first_back():
    vote = SensorVote(3, 1.0, 2, 3)
    decide(vote, [10, 30, 10], 3)
    assert decide(vote, [10, 30, 50], 9) is None


def test_the_vote_driver_faults_the_broken_channel_alone():
    median = drivers.create({"type": "vote", "channels": list("abc"), "max_difference": 1}, None)
    members = [Channel(name, SensorState(gain)) for name, gain in (("a", 1), ("b", 0.1), ("c", -1))]
    median.bind(ChannelSet(members).by_name)
    for _ in range(3):
        for i, count in enumerate((50, 900, -50)):
            members[i].add_reading(count)
        assert close(median.read() * median.gain, 50)
        verdicts = [(member.evaluate(), member.reason) for member in members]
    assert verdicts == [("ok", None), ("fault", "outvoted"), ("ok", None)]


def group_config(names="abc", **options):
    units = [{"channel": name, "pin": 10 + i} for i, name in enumerate(names)]
    return dict({"name": "pumps", "units": units, "warm_up_s": 2}, **options)


class Pumps:
    """Sampled once a second. Each gives its flow from two seconds after it is switched on."""

    def __init__(self, config, main_vote=(2, 3)):
        names = [unit["channel"] for unit in config["units"]]
        self.channel_set = ChannelSet([Channel(name, SensorState()) for name in names])
        tolerance = {"nominal": 100, "low": {"main": 60}, "main_vote": list(main_vote)}
        self.channel_set.apply({"version": 1, "channels": {name: tolerance for name in names}})  # noqa: C420
        self.group = Standby(config, self.channel_set.by_name)
        self.flows = {name: 100 for name in names}  # noqa: C420
        self._on_s = [0] * len(names)
        self._off_levels = [unit.level for unit in self.group.units]

    def run(self, seconds):
        events = []
        for _ in range(seconds):
            for i, unit in enumerate(self.group.units):
                self._on_s[i] = self._on_s[i] + 1 if unit.level != self._off_levels[i] else 0
                unit.channel.add_reading(self.flows[unit.channel.name] if self._on_s[i] >= 2 else 0)
                unit.channel.evaluate()
            events += list(self.group.step(1000))
        return events

    def levels(self):
        return [unit.level for unit in self.group.units]

    def verdicts(self):
        return [channel.verdict for channel in self.channel_set.channels]


def test_the_first_unit_starts_and_stopped_spares_raise_no_alarm():
    pumps = Pumps(group_config())
    assert pumps.levels() == [0, 0, 0]
    assert pumps.run(20) == [("switched_in", "a")]
    assert pumps.levels() == [1, 0, 0] and pumps.verdicts() == ["ok"] * 3


def test_one_bad_reading_switches_nothing():
    pumps = Pumps(group_config())
    pumps.run(10)
    pumps.flows["a"] = 0
    pumps.run(1)
    pumps.flows["a"] = 100
    assert pumps.run(10) == [] and pumps.levels() == [1, 0, 0]


def test_a_failing_unit_runs_on_until_a_spare_has_passed_its_test():
    for dead in (0, None):
        pumps = Pumps(group_config(), main_vote=(5, 5))  # slower than the test, which must not care
        pumps.run(10)
        pumps.flows.update(a=50, b=dead)
        assert pumps.run(5) == [("unit_failed", "a")] and pumps.levels() == [1, 1, 0]
        assert pumps.run(3) == [("test_failed", "b")] and pumps.levels() == [1, 0, 1]
        assert pumps.run(20) == [("switched_in", "c")] and pumps.levels() == [0, 0, 1]
        assert pumps.verdicts() == ["main", "main", "ok"] and not pumps.group.has_failed


def test_the_group_fails_one_failure_past_its_spares_and_a_repair_restores_it():
    pumps = Pumps(group_config(needs=2))
    pumps.run(10)
    pumps.flows["a"] = 0
    assert pumps.run(10) == [("unit_failed", "a"), ("switched_in", "c")]
    pumps.flows["b"] = 50
    assert pumps.run(10) == [("unit_failed", "b"), ("group_failed", "b")]
    assert pumps.levels() == [0, 1, 1]
    pumps.flows["a"] = 100
    pumps.channel_set.by_name["a"].renew()
    assert pumps.run(10) == [("unit_restored", "a"), ("group_restored", "a"), ("switched_in", "a")]
    assert pumps.levels() == [1, 0, 1]


def test_stop_at_once_does_not_wait_for_the_spare():
    pumps = Pumps(group_config(stop_at_once=True))
    pumps.run(10)
    pumps.flows["a"] = 50
    pumps.run(2)
    assert pumps.levels() == [0, 1, 0]


def test_a_unit_that_recovers_during_the_test_keeps_its_place():
    pumps = Pumps(group_config(warm_up_s=8))
    pumps.run(15)
    pumps.flows["a"] = 50
    pumps.run(2)
    pumps.flows["a"] = 100
    assert pumps.run(20) == [("unit_restored", "a")] and pumps.levels() == [1, 0, 0]


def test_a_unit_whose_alarm_was_latched_before_a_restart_is_not_started():
    pumps = Pumps(group_config())
    pumps.channel_set.by_name["a"].latch("main")
    assert pumps.run(10) == [("unit_failed", "a"), ("switched_in", "b")]


def test_an_inverted_output_changes_only_the_level():
    inverted = group_config()
    for unit in inverted["units"]:
        unit["active_low"] = True
    plain, other = Pumps(group_config()), Pumps(inverted)
    for second in range(30):
        plain.flows["a"] = other.flows["a"] = 100 if second < 10 else 59
        assert plain.run(1) == other.run(1)
        assert [1 - level for level in plain.levels()] == other.levels()


def test_impossible_groups_are_refused():
    same_pin = group_config()
    same_pin["units"][1]["pin"] = 10
    for config, message in [
        (group_config(needs=3), "no spare"),
        (group_config("ax"), "channel named x"),
        (group_config("aa"), "channel of its own"),
        (same_pin, "pin of its own"),
        (group_config(test=[4, 3]), "k of"),
        (group_config(warmup=3), "no option warmup"),
    ]:
        with raises(Refused, message):
            check_standby(config, "standby", list("abc"))

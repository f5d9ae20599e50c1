import gc

from guardband_node.core.channel import Channel
from guardband_node.core.channel_set import ChannelSet
from guardband_node.core.sensor_state import SensorState
from guardband_protocol import Refused
from tests.support.portable import ON_MICROPYTHON, close, raises

RISING = {"nominal": 0, "high": {"main": 10, "preventive": 7}, "hysteresis": 0}


def channel_set_with(tolerance, *others, **sensor_state):
    channel_set = ChannelSet(
        [Channel(name, SensorState(0.01, **sensor_state)) for name in ("a",) + others]
    )
    channel_set.apply({"version": 1, "channels": {"a": tolerance}})
    return channel_set


def verdicts(channel_set, *samples):
    """The first letter of channel a's verdict after each sample."""
    letters = ""
    for sample in samples:
        values = sample if type(sample) is tuple else (sample,)
        for channel, value in zip(channel_set.channels, values):
            channel.add_reading(None if value is None else channel.sensor_state.count_of(value))
        letters += channel_set.channels[0].evaluate()[0]
    return letters


def test_a_reading_at_a_limit_is_past_it():
    assert verdicts(channel_set_with(RISING), 6.99, 7, 9.99, 10, -50, 1e6) == "oppmom"


def test_falling_and_unequal_sides():
    both = dict(RISING, low={"main": -1, "preventive": -0.5})
    assert verdicts(channel_set_with(both), -0.49, -0.5, -1, 0, 1, 7) == "opmoop"


def test_an_inverting_sensor_and_a_coarse_converter():
    for gain in (-0.01, 0.7, -0.7):
        channel_set = ChannelSet([Channel("a", SensorState(gain, offset=0.3))])
        channel_set.apply({"version": 1, "channels": {"a": RISING}})
        assert verdicts(channel_set, 6.6, 7.3, 9.4, 10.1) == "oppm"


def test_the_vote_slides():
    channel_set = channel_set_with(dict(RISING, vote=[2, 3]))
    assert verdicts(channel_set, 8, 0, 0, 8, 0, 8, 8, 0, 0) == "ooooopppo"


def test_smoothing_and_the_preventive_vote_never_delay_main():
    assert verdicts(channel_set_with(dict(RISING, smooth=1000, vote=[28, 28])), 10) == "m"
    assert verdicts(channel_set_with(dict(RISING, main_vote=[2, 2])), 10, 10) == "pm"


def test_smoothing_starts_at_nominal():
    channel_set = channel_set_with(dict(RISING, smooth=2))
    assert verdicts(channel_set, 9, 9, 9) == "oop"
    assert close(channel_set.channels[0].smoothed(), 7.875, 1e-3)


def test_hysteresis():
    channel_set = channel_set_with(dict(RISING, hysteresis=0.1))
    assert verdicts(channel_set, 6.5, 7, 6.5, 6.2, 6.5, 10, 9.1, 8.9) == "oppoommp"


def test_a_latch_outlasts_new_tolerances_and_faults_but_not_a_service():
    latching = dict(RISING, latch=True)
    channel_set = channel_set_with(latching)
    assert verdicts(channel_set, 10, 0, None, 0) == "mmfm"
    channel_set.apply({"version": 2, "channels": {"a": dict(latching, vote=[2, 2])}})
    assert verdicts(channel_set, 0, 0) == "mm"
    channel_set.channels[0].renew()
    assert verdicts(channel_set, 0) == "o"


def test_a_bad_sensor_is_a_fault_until_its_third_good_reading():
    assert verdicts(channel_set_with(RISING), 1, None, 1, None, 1, 1, 1) == "offfffo"
    assert verdicts(channel_set_with(RISING, plausible=(-1, 20)), 20, 21, -2) == "mff"
    assert verdicts(channel_set_with(RISING, stuck_after=3), 1, 1, 1, 1, 1, 2, 3, 4) == "oooffffo"


def test_limit_that_moves_with_age():
    curve = [[100, 9], [300, 5], [400, 5.5]]
    channel_set = channel_set_with(
        dict(RISING, high={"main": 10, "preventive": 8.5, "curve": curve})
    )
    for age_s, limit in ((0, 8.5), (200, 7), (300, 5), (360, 5.3), (10**9, 5.5)):
        channel_set.channels[0].age_s = age_s
        assert verdicts(channel_set, limit - 0.01, limit) == "op"


def test_fixed_age():
    channel_set = channel_set_with({"nominal": 0, "max_age_s": 60})
    assert verdicts(channel_set, 1e5) == "o"
    channel_set.channels[0].age_s = 60
    assert verdicts(channel_set, 0) + channel_set.channels[0].reason == "page"


def test_an_idle_machine_does_not_vote_but_a_dead_gate_silences_nothing():
    channel_set = channel_set_with(dict(RISING, running={"channel": "b", "above": 2}), "b")
    assert verdicts(channel_set, (11, 2), (8, 2.01), (0, 0), (11, None)) == "oppm"


INDEX = {
    "inputs": ["a", "b"],
    "weights": [1, -2],
    "levels": [[0, 100], [3, 9000]],
    "conditions": {"inputs": ["load"], "scales": [5], "centres": [[10], [90]]},
}


def test_index_subtracts_the_healthy_level_of_the_nearest_condition():
    channel_set = channel_set_with(dict(RISING, index=INDEX), "b", "load")
    samples = ((3, 9000, 60), (3, 8996.5, 95), (3, 98.01, 40), (3, 98, 40), (10, 200, 40))
    assert verdicts(channel_set, *samples) == "opopm"


def test_an_index_without_an_input_is_a_fault_and_main_still_works():
    channel_set = channel_set_with(dict(RISING, index=INDEX), "b", "load")
    assert verdicts(channel_set, (0, None, 10), (10, None, 10)) == "fm"


def test_a_refused_set_changes_nothing():
    channel_set = channel_set_with(RISING, "b")
    tight = dict(RISING, high={"main": 2, "preventive": 1})
    with raises(Refused, "no channel load"):
        channel_set.apply({"version": 2, "channels": {"a": tight, "b": dict(RISING, index=INDEX)}})
    assert channel_set.version == 1
    assert verdicts(channel_set, 5) == "o"


def test_new_tolerances_keep_the_smoothed_value():
    channel_set = channel_set_with(dict(RISING, smooth=4))
    verdicts(channel_set, *[6] * 50)
    wider = {"nominal": 1, "high": {"main": 20, "preventive": 5.9}, "smooth": 100}
    channel_set.apply({"version": 2, "channels": {"a": wider}})
    assert verdicts(channel_set, 6) == "p"


if ON_MICROPYTHON:

    def test_a_sample_allocates_nothing():
        high = {"main": 10, "preventive": 8, "curve": [[0, 8], [900, 5]]}
        channel_set = channel_set_with(
            dict(RISING, index=INDEX, high=high, smooth=7, vote=[3, 5]), "b", "load"
        )
        gc.collect()
        before = gc.mem_alloc()
        for count in range(1500):
            for channel in channel_set.channels:
                channel.age_s = count
                channel.add_reading(count)
            channel_set.channels[0].evaluate()
        assert gc.mem_alloc() == before

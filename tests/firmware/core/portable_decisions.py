import gc

from guardband_node.core.channel import Channel
from guardband_node.core.panel import Panel
from guardband_node.core.sensing import Sensing
from guardband_protocol import Refused
from tests.support.portable import ON_MICROPYTHON, close, raises

RISING = {"nominal": 0, "high": {"main": 10, "preventive": 7}, "hysteresis": 0}


def panel_of(tolerance, *others, **sensing):
    panel = Panel([Channel(name, Sensing(0.01, **sensing)) for name in ("a",) + others])
    panel.apply({"version": 1, "channels": {"a": tolerance}})
    return panel


def verdicts(panel, *samples):
    """The first letter of channel a's verdict after each sample."""
    letters = ""
    for sample in samples:
        values = sample if type(sample) is tuple else (sample,)
        for channel, value in zip(panel.channels, values):
            channel.take(None if value is None else channel.sensing.count_of(value))
        letters += panel.channels[0].judge()[0]
    return letters


def test_a_reading_at_a_limit_is_past_it():
    assert verdicts(panel_of(RISING), 6.99, 7, 9.99, 10, -50, 1e6) == "oppmom"


def test_falling_and_unequal_sides():
    both = dict(RISING, low={"main": -1, "preventive": -0.5})
    assert verdicts(panel_of(both), -0.49, -0.5, -1, 0, 1, 7) == "opmoop"


def test_an_inverting_sensor_and_a_coarse_converter():
    for gain in (-0.01, 0.7, -0.7):
        panel = Panel([Channel("a", Sensing(gain, offset=0.3))])
        panel.apply({"version": 1, "channels": {"a": RISING}})
        assert verdicts(panel, 6.6, 7.3, 9.4, 10.1) == "oppm"


def test_the_vote_slides():
    panel = panel_of(dict(RISING, vote=[2, 3]))
    assert verdicts(panel, 8, 0, 0, 8, 0, 8, 8, 0, 0) == "ooooopppo"


def test_smoothing_and_the_preventive_vote_never_delay_main():
    assert verdicts(panel_of(dict(RISING, smooth=1000, vote=[28, 28])), 10) == "m"
    assert verdicts(panel_of(dict(RISING, main_vote=[2, 2])), 10, 10) == "pm"


def test_smoothing_starts_at_nominal():
    panel = panel_of(dict(RISING, smooth=2))
    assert verdicts(panel, 9, 9, 9) == "oop"
    assert close(panel.channels[0].smoothed(), 7.875, 1e-3)


def test_hysteresis():
    panel = panel_of(dict(RISING, hysteresis=0.1))
    assert verdicts(panel, 6.5, 7, 6.5, 6.2, 6.5, 10, 9.1, 8.9) == "oppoommp"


def test_a_latch_outlasts_new_tolerances_and_faults_but_not_a_service():
    latching = dict(RISING, latch=True)
    panel = panel_of(latching)
    assert verdicts(panel, 10, 0, None, 0) == "mmfm"
    panel.apply({"version": 2, "channels": {"a": dict(latching, vote=[2, 2])}})
    assert verdicts(panel, 0, 0) == "mm"
    panel.channels[0].renew()
    assert verdicts(panel, 0) == "o"


def test_a_bad_sensor_is_a_fault_until_its_third_good_reading():
    assert verdicts(panel_of(RISING), 1, None, 1, None, 1, 1, 1) == "offfffo"
    assert verdicts(panel_of(RISING, plausible=(-1, 20)), 20, 21, -2) == "mff"
    assert verdicts(panel_of(RISING, stuck_after=3), 1, 1, 1, 1, 1, 2, 3, 4) == "oooffffo"


def test_limit_that_moves_with_age():
    curve = [[100, 9], [300, 5], [400, 5.5]]
    panel = panel_of(dict(RISING, high={"main": 10, "preventive": 8.5, "curve": curve}))
    for age_s, limit in ((0, 8.5), (200, 7), (300, 5), (360, 5.3), (10**9, 5.5)):
        panel.channels[0].age_s = age_s
        assert verdicts(panel, limit - 0.01, limit) == "op"


def test_fixed_age():
    panel = panel_of({"nominal": 0, "max_age_s": 60})
    assert verdicts(panel, 1e5) == "o"
    panel.channels[0].age_s = 60
    assert verdicts(panel, 0) + panel.channels[0].reason == "page"


def test_an_idle_machine_does_not_vote_but_a_dead_gate_silences_nothing():
    panel = panel_of(dict(RISING, running={"channel": "b", "above": 2}), "b")
    assert verdicts(panel, (11, 2), (8, 2.01), (0, 0), (11, None)) == "oppm"


INDEX = {
    "inputs": ["a", "b"],
    "weights": [1, -2],
    "levels": [[0, 100], [3, 9000]],
    "conditions": {"inputs": ["load"], "scales": [5], "centres": [[10], [90]]},
}


def test_index_subtracts_the_healthy_level_of_the_nearest_condition():
    panel = panel_of(dict(RISING, index=INDEX), "b", "load")
    samples = ((3, 9000, 60), (3, 8996.5, 95), (3, 98.01, 40), (3, 98, 40), (10, 200, 40))
    assert verdicts(panel, *samples) == "opopm"


def test_an_index_without_an_input_is_a_fault_and_main_still_works():
    panel = panel_of(dict(RISING, index=INDEX), "b", "load")
    assert verdicts(panel, (0, None, 10), (10, None, 10)) == "fm"


def test_a_refused_set_changes_nothing():
    panel = panel_of(RISING, "b")
    tight = dict(RISING, high={"main": 2, "preventive": 1})
    with raises(Refused, "no channel load"):
        panel.apply({"version": 2, "channels": {"a": tight, "b": dict(RISING, index=INDEX)}})
    assert panel.version == 1
    assert verdicts(panel, 5) == "o"


def test_new_tolerances_keep_the_smoothed_value():
    panel = panel_of(dict(RISING, smooth=4))
    verdicts(panel, *[6] * 50)
    wider = {"nominal": 1, "high": {"main": 20, "preventive": 5.9}, "smooth": 100}
    panel.apply({"version": 2, "channels": {"a": wider}})
    assert verdicts(panel, 6) == "p"


if ON_MICROPYTHON:

    def test_a_sample_allocates_nothing():
        high = {"main": 10, "preventive": 8, "curve": [[0, 8], [900, 5]]}
        panel = panel_of(dict(RISING, index=INDEX, high=high, smooth=7, vote=[3, 5]), "b", "load")
        gc.collect()
        before = gc.mem_alloc()
        for count in range(1500):
            for channel in panel.channels:
                channel.age_s = count
                channel.take(count)
            panel.channels[0].judge()
        assert gc.mem_alloc() == before

import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from guardband_node.core.channel import Channel
from guardband_node.core.channel_set import ChannelSet
from guardband_node.core.fixed import MAX_COUNT, MAX_LEVEL, Scale
from guardband_node.core.rule import Rule
from guardband_node.core.sensor_state import SensorState
from guardband_node.core.vote import Vote


class Small(int):
    """An integer whose arithmetic fails where a board would have to allocate."""


def _checked(operation, reflected):
    def method(self, other):
        result = operation(int(other), int(self)) if reflected else operation(int(self), int(other))
        assert -(1 << 30) <= result < 1 << 30
        return Small(result)

    return method


for _name in ("add", "sub", "mul", "floordiv", "lshift", "rshift", "and"):
    setattr(Small, f"__{_name}__", _checked(getattr(operator, f"__{_name}__"), False))
    setattr(Small, f"__r{_name}__", _checked(getattr(operator, f"__{_name}__"), True))

COUNTS = st.integers(-MAX_COUNT, MAX_COUNT) | st.sampled_from([-MAX_COUNT, MAX_COUNT])


def magnitudes(least, most):
    return st.floats(least, most).map(lambda exponent: 10.0**exponent)


@settings(max_examples=500)
@given(magnitudes(-12, 7), st.sampled_from([-1, 1]), COUNTS)
def test_scale_multiplies_within_small_integers(size, sign, value):
    result = Scale(size * sign).multiply(Small(value))
    exact = value * size * sign
    if abs(exact) < MAX_LEVEL:
        assert result == pytest.approx(exact, rel=2**-15, abs=2)
    else:
        assert MAX_LEVEL / 2 <= result * np.sign(exact) <= MAX_LEVEL * 1.5


@settings(max_examples=200)
@given(magnitudes(-9, 3), magnitudes(-3, 6), st.integers(1, 10_000), st.lists(COUNTS, max_size=6))
def test_the_whole_path_stays_within_small_integers(gain, span, smooth, counts):
    names = [str(number) for number in range(32)]
    channel_set = ChannelSet([Channel(name, SensorState(gain)) for name in names])
    conditions = {"inputs": names, "scales": [span] * 32, "centres": [[0] * 32, [-span] * 32]}
    index = {"inputs": names, "weights": [1] * 32, "levels": [[-span] * 32] * 2}
    tolerance = {
        "nominal": 0,
        "high": {"main": span, "preventive": span / 2, "curve": [[0, span], [1 << 29, span / 9]]},
        "smooth": smooth,
        "index": index | {"conditions": conditions},
    }
    channel_set.apply({"version": 1, "channels": {"0": tolerance}})
    for count in counts:
        for channel in channel_set.channels:
            channel.add_reading(Small(count))
        channel_set.channels[0].age_s = Small(abs(count))
        verdict = channel_set.channels[0].evaluate()
        assert verdict == "main" or count * gain < span


@given(st.integers(1, 28), st.integers(0, 27), st.lists(st.booleans(), max_size=80))
def test_the_vote_counts_its_window(n, k, ballots):
    k = k % n + 1
    vote = Vote()
    vote.configure(k, n, False)
    for end, bad in enumerate(ballots, start=1):
        assert vote.cast(bad) == (sum(ballots[max(0, end - n) : end]) >= k)


@settings(max_examples=300)
@given(
    gain=magnitudes(-6, 2),
    nominal_counts=st.integers(-30_000, 30_000),
    span_counts=st.integers(10, 4000),
    direction=st.sampled_from([-1, 1]),
)
def test_limits_fall_on_the_right_count_with_single_precision_settings(
    gain, nominal_counts, span_counts, direction
):
    """All that is compiled passes through float32, as on a board."""
    single = np.float32
    main_count = nominal_counts + direction * span_counts
    channel = Channel("a", SensorState(single(gain), single(0)))
    limits = {"main": single((main_count - direction / 2) * gain)}
    tolerance = {"nominal": single(nominal_counts * gain), "hysteresis": 0}
    tolerance["high" if direction > 0 else "low"] = limits

    channel.set_rule(Rule(tolerance, channel.sensor_state, {}))
    for count, verdict in ((main_count - direction, "ok"), (main_count, "main")):
        channel.add_reading(count)
        assert channel.evaluate() == verdict


@given(st.integers(1, 200), st.lists(st.integers(-3000, 3000), min_size=1, max_size=300))
def test_the_filter_follows_its_formula(smooth, counts):
    channel_set = ChannelSet([Channel("a", SensorState(0.01, 3))])
    tolerance = {"nominal": 5, "high": {"main": 15}, "smooth": smooth}
    channel_set.apply({"version": 1, "channels": {"a": tolerance}})
    expected = 5.0
    for count in counts:
        channel_set.channels[0].add_reading(count)
        channel_set.channels[0].evaluate()
        expected += (count * 0.01 + 3 - expected) / smooth
    assert channel_set.channels[0].smoothed() == pytest.approx(expected, abs=2e-3)

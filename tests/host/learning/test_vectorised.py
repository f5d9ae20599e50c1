"""The vectorised filter and vote against the firmware's decision core."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from guardband.learning import Goal, Life
from guardband.learning.replaying import first_call
from guardband.learning.signal.levels import ConditionClusters, LinearIndex, Signal
from guardband.learning.vectorised import FilterConfig, life_matrix, smoothed
from guardband.learning.wire import rules_of, to_tolerance

RESOLUTION = 3e-4  # the core resolves 1/16,384 of the span, and its factors have 15 bits
READINGS = 60


@st.composite
def configs(draw):
    n = draw(st.integers(1, 7))
    drops = sorted(draw(st.lists(st.floats(0, 0.15), max_size=3)))
    ages = [20.0 * point + 5 for point in range(len(drops))]
    drops = [drop - drops[0] for drop in drops]
    vote = draw(st.integers(1, n)), n
    return FilterConfig(draw(st.integers(1, 20)), vote, tuple(ages), tuple(drops))


def random_life(random, nominal, span, with_index):
    wear = np.linspace(0, 1.3, READINGS)[:, None] + random.normal(0, 0.15, (READINGS, 3))
    ages = np.cumsum(random.integers(1, 3, READINGS))
    if not with_index:
        values = np.where(random.random(READINGS) < 0.1, np.nan, nominal + span * wear[:, 0])
        return Life("a", ages, values), None
    condition = random.integers(3, size=READINGS)
    healthy, weights = random.normal(0, 50, (3, 3)), random.uniform(0.2, 0.5, 3) * [1, -1, 1]
    regimes = 10 * condition + random.uniform(-4, 4, READINGS)
    index = LinearIndex(
        columns=[0, 1, 2],
        weights=(weights * span).tolist(),
        healthy=healthy.tolist(),
        conditions=ConditionClusters(scales=[8], centres=[[0], [10], [20]]),
    )
    return Life("a", ages, healthy[condition] + wear * [1, -1, 1], regimes=regimes), index


@settings(max_examples=300)
@given(
    configs(),
    st.floats(0.2, 1),
    st.sampled_from([1, -1, 1e-7, -3e9]),
    st.floats(-100, 100),
    st.booleans(),
    st.integers(0, 10**6),
)
def test_the_vectorised_rule_calls_when_the_core_does(
    config, limit, span, offset, with_index, seed
):
    life, index = random_life(np.random.default_rng(seed), offset * span, span, with_index)
    signal = Signal(nominal=offset * span, spans=[span], fails_at_one=False, index=index)
    goal = Goal(1, 10).naming_columns_of([life])
    tolerance = to_tolerance(signal, config, limit, goal)
    [(sent_config, sent_limit)] = rules_of(tolerance, signal, goal)
    assert abs(sent_limit - limit) < RESOLUTION

    fleet = life_matrix(signal.traces([life]), lead_time=0)
    limits = np.array([limit - RESOLUTION, limit + RESOLUTION])
    called_at = first_call(tolerance, goal, life)
    for each in (config, sent_config):
        earliest, latest = fleet.lengths(fleet.alarm_levels(each), limits)[0]
        assert earliest <= (life.end_age if called_at is None else called_at) <= latest


@given(st.integers(1, 80))
def test_the_vectorised_rule_and_the_core_agree_on_a_fixed_age(age):
    life = Life("a", np.arange(0, 100, 3), np.zeros(34))
    signal, config = Signal(nominal=0, spans=[1], fails_at_one=False), FilterConfig(by_age=True)
    goal = Goal(1, 10, time_unit_s=3600)
    fleet = life_matrix(signal.traces([life]), lead_time=0)
    called_at = fleet.lengths(fleet.alarm_levels(config), np.array([age]))[0, 0]
    assert first_call(to_tolerance(signal, config, age, goal), goal, life) == called_at


def test_smoothing_is_the_same_for_few_lives_as_for_many():
    levels = np.random.default_rng(0).normal(size=(500, 100))
    assert np.allclose(smoothed(levels, 30)[:, 7], smoothed(levels[:, 7], 30))


def test_a_call_is_too_late_unless_the_crew_comes_before_the_end():
    life = Life("a", 0.1 * np.arange(11), np.arange(11) / 10, "failed")
    fleet = life_matrix(Signal(nominal=0, spans=[1], fails_at_one=True).traces([life]), 0.3)
    assert fleet.alarm_levels(FilterConfig()).max() == 0.6

"""Health indices and operating conditions."""

from dataclasses import replace

import numpy as np
import pytest

from guardband.learning import Goal, Life, learn, replay
from tests.support.regime_fleets import SwitchingFleet
from tests.support.simulated_fleets import best_cost_rate, true_cost_and_risk
from tests.support.wear_shapes import SHAPES

GOAL = Goal(1, 10, in_order=False)


def test_an_index_sees_what_no_single_channel_does():
    shape = SHAPES["two ways to fail"]
    policy, fresh = learn(shape.lives(30, 1), GOAL), shape.lives(300, 2)
    assert true_cost_and_risk(policy, fresh)[0] < 0.7 * best_cost_rate(GOAL, fresh)


def test_constant_and_missing_columns_stay_out_of_the_index():
    def with_dead_sensors(life):
        values = np.column_stack([np.full(len(life.ages), np.nan), life.values])
        values[::2, 4] = np.nan
        values[5, 5] = np.nan
        return replace(life, values=values)

    lives = [with_dead_sensors(life) for life in SHAPES["many weak channels"].lives(21, 1)]
    policy = learn(lives[1:], replace(GOAL, nominal=642))
    inputs = policy.tolerance["index"]["inputs"]
    assert not {"value 1", "value 2", "value 5"} & set(inputs)
    assert 0.8 < replay(policy, lives[0]) / lives[0].end_age < 1


def test_too_few_failures_for_an_index_leave_the_clearest_channel():
    policy = learn(SHAPES["many weak channels"].lives(2, 1), GOAL)
    assert policy.tolerance["index"]["inputs"] in ([f"value {n}"] for n in range(4, 10))


def test_an_index_takes_no_more_inputs_than_a_node_does():
    steady, _ = SwitchingFleet(channels=40).fleets(12, 1)
    assert len(learn(steady, GOAL).tolerance["index"]["inputs"]) == 32


@pytest.mark.parametrize(
    "fleet",
    [
        SwitchingFleet(),
        SwitchingFleet(channels=4, effect=300),
        SwitchingFleet(2, conditions=0, stay=3),
    ],
)
def test_regimes_cost_little_more_than_one_condition(fleet):
    (steady, switching), (fresh, fresh_switching) = fleet.fleets(40, 1), fleet.fleets(400, 2)
    policy = learn(switching, GOAL)
    one_condition = true_cost_and_risk(learn(steady, GOAL), fresh)[0]
    assert true_cost_and_risk(policy, fresh_switching)[0] < 1.03 * one_condition
    assert all(0.75 < replay(policy, life) / life.end_age < 1 for life in fresh_switching[:5])


def test_a_regime_that_changes_nothing_is_ignored():
    random = np.random.default_rng(0)
    steady, _ = SwitchingFleet().fleets(15, 1)
    lives = [replace(life, regimes=random.normal(size=len(life.ages))) for life in steady]
    assert learn(lives, GOAL).tolerance == learn(steady, GOAL).tolerance


def two_faults(count, seed):
    """One fault drives the reading up by 1, and the other down by 2."""
    random = np.random.default_rng(seed)
    lives = []
    for unit in range(count):
        wear = np.linspace(0, 1, random.integers(40, 120)) ** 3 * (1 if unit % 3 else -2)
        values = 5 + wear + random.normal(0, 0.05, len(wear))
        lives.append(Life(str(unit), np.arange(len(wear)), values, "failed"))
    return lives


def test_a_reading_that_fails_both_ways_is_watched_both_ways():
    policy, fresh = learn(two_faults(30, 1), Goal(1, 10)), two_faults(30, 2)
    shares = [(replay(policy, life) or np.inf) / life.end_age for life in fresh]
    assert 0.8 < min(shares) <= max(shares) < 1


def test_a_given_direction_is_kept():
    assert "high" not in learn(two_faults(9, 1), Goal(1, 10, direction="falling")).tolerance

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.learning_public import FLEETS
from guardband.errors import UserError
from guardband.learning import Goal, Life, backtest, backtesting
from tests.support.needs import public_data
from tests.support.regime_fleets import SwitchingFleet
from tests.support.simulated_fleets import WearProcess


def straight(unit, life, ending="failed"):
    """Wears from 0 to 1 in `life` steps. A censored one is seen for half of them."""
    ages = np.arange(1 + (life if ending == "failed" else life // 2))
    return Life(unit, ages, ages / life, ending)


LIVES = [straight("a", 10), straight("b", 20), straight("c", 40), straight("d", 60, "running")]
GOAL = Goal(1, 10, nominal=0, high_main=1)


@pytest.fixture(scope="module")
def results():
    return backtest(LIVES, GOAL, service_time=1, repair_time=5).strategies


def test_the_usual_strategies_as_worked_out_by_hand(results):
    assert results["run_to_failure"].cost_rate.value == pytest.approx(31 / 100)
    assert results["run_to_failure"].availability == pytest.approx(100 / 116)
    assert results["perfect_foresight"].cost_rate.value == pytest.approx(4 / 97)
    assert results["rule_70"].life_used == pytest.approx((7 + 14 + 28 + 30) / 100)
    assert results["rule_70"].ratio == pytest.approx(97 / 79)
    # Without "a" the best age is 19, which "a" does not reach. Otherwise it is 9.
    assert results["fixed_age"].cost_rate.value == pytest.approx(13 / (10 + 3 * 9))
    assert [each.failures for each in results.values()] == [3, 1, 0, 0, 0]


def test_a_call_that_leaves_the_crew_too_little_time_is_a_failure():
    results = backtest(LIVES, replace(GOAL, lead_time=6)).strategies
    assert results["rule_70"].failures == 2
    assert results["perfect_foresight"].cost_rate.value == pytest.approx(4 / 97)


def test_no_failure_seen_is_not_taken_for_no_risk(results):
    rule = results["rule_70"]
    assert rule.failures == 0
    assert rule.cost_rate.high > 3 * rule.cost_rate.value


def test_no_unit_is_replayed_under_a_policy_that_saw_it(monkeypatch):
    seen, learn, replay = {}, backtesting.learn, backtesting.replay
    replayed = []

    def learning(lives, goal):
        policy = learn(lives, goal)
        seen[id(policy)] = {life.unit for life in lives}
        return policy

    def replaying(policy, life):
        replayed.append(life.unit in seen[id(policy)])
        return replay(policy, life)

    monkeypatch.setattr(backtesting, "learn", learning)
    monkeypatch.setattr(backtesting, "replay", replaying)
    lives = [replace(life, unit=str(at // 2)) for at, life in enumerate(WearProcess().lives(8, 1))]
    backtest(lives, WearProcess().goal(), folds=2)
    assert replayed == [False] * 8


def test_one_unit_cannot_be_backtested():
    with pytest.raises(UserError, match="at least 2 units"):
        backtest(LIVES[:1], GOAL)


@pytest.mark.parametrize("name", FLEETS)
def test_public_fleets(name):
    case = FLEETS[name]
    public_data(f"fleet/{case.file}")
    result = backtest(*case.lives_and_goal())
    own = result.strategies["guardband"]
    assert own.failures == 0
    assert own.ratio <= case.target
    if all(unit.ended_in_failure for unit in result.units):
        assert result.predicted_cost_rate.value == pytest.approx(own.cost_rate.value, rel=0.1)


def test_the_order_and_the_names_of_units_do_not_matter():
    lives = SwitchingFleet(channels=3).fleets(8, 1)[0]
    renamed = [replace(life, unit=f"pump {at}") for at, life in enumerate(lives[3:] + lives[2::-1])]
    first, second = (backtest(each, Goal(1, 10), folds=2) for each in (lives, renamed))
    assert first.policy == second.policy
    for name, result in first.strategies.items():
        assert second.strategies[name].ratio == pytest.approx(result.ratio)


def test_the_customary_rule_is_not_tripped_by_a_change_of_condition():
    steady, switching = (
        backtest(lives, Goal(1, 10), folds=2).strategies["rule_70"].life_used
        for lives in SwitchingFleet().fleets(8, 1)
    )
    assert switching == pytest.approx(steady, abs=0.05)

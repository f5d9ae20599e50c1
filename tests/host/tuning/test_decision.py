import pytest

from guardband.domain.tolerance import Tolerance
from guardband.learning import Estimate, Goal, Policy, Prediction
from guardband.tuning.decision import TuningState, decide


def at(limit, **more):
    side = {"main": 10} | ({"preventive": limit} if limit else {})
    return Tolerance.from_wire({"nominal": 0, "high": side, **more})


def expecting(cost, risk=0.0):
    rate, chance = (Estimate(value=v, low=v, high=v) for v in (cost, risk))
    return Prediction(cost_rate=rate, failure_probability=chance, mean_life=1)


def cost_curve(tolerance):
    """Cheapest at 8. Smoothing costs extra where the limit is loose."""
    limit = tolerance.limits().get("high", 10)
    lag = 0.5 * (limit > 8.2 and tolerance.smooth > 1)
    return expecting(1 + 0.05 * (limit - 8) ** 2 + lag, risk=max(limit - 8, 0) / 5)


def decision_for(
    current, target, strategy="limit", cap=None, seen=(9, 0), price=cost_curve, **state
):
    predicts = strategy not in ("default", "cautious")
    policy = Policy(
        tolerance=target.to_wire(),
        strategy=strategy,
        explanation=["Too little evidence."],
        goal=Goal(1, 10, high_main=10, max_failure_probability=cap),
        evidence={"lives": 9, "services": seen[0], "failures": seen[1], "readings": 99},
        prediction=price(target) if predicts else None,
        misfit="faster" if strategy == "cautious" else None,
    )
    given = {"mode": "auto", "max_step": 0.1, "min_gain": 0.01} | state
    return decide(policy, TuningState(current, **given), price if predicts else lambda _: None)


def test_a_small_gain_moves_nothing_unless_the_cap_is_broken():
    assert decision_for(at(8.3), at(8)).action == "keep"
    assert decision_for(at(8.3), at(8), cap=0.02).tolerance == at(8)


def test_the_gain_is_that_of_the_target_so_small_steps_do_not_stall():
    assert decision_for(at(7), at(8), max_step=0.001).tolerance == at(7.01)


def test_a_step_down_keeps_the_old_filter_where_the_new_one_would_be_late():
    assert decision_for(at(9.9), at(8, smooth=8)).tolerance == at(8.9)
    assert decision_for(at(6), at(8, smooth=8)).tolerance == at(7, smooth=8)


def test_only_loosening_waits_for_a_life():
    assert decision_for(at(6), at(8), is_tried=False).action == "keep"
    assert decision_for(at(9.9), at(8), is_tried=False).action == "apply"


def test_a_limit_is_given_up_in_steps_too():
    def by_age(tolerance):
        return expecting(1 if tolerance == target else 2)

    target = at(None, max_age_s=500)
    assert decision_for(at(5), target, "age", price=by_age).tolerance == at(6, max_age_s=500)
    assert decision_for(at(9.5), target, "age", price=by_age).tolerance == target
    step = decision_for(at(None, max_age_s=100), target, "age", price=by_age)
    assert step.tolerance == at(None, max_age_s=110)


def test_a_fallback_only_ever_tightens_and_asks_first_in_approve_mode():
    assert decision_for(at(9), at(6), "cautious").tolerance == at(6)
    assert decision_for(at(5), at(6), "cautious").action == "keep"
    assert decision_for(at(9), at(6), "cautious", mode="approve").action == "propose"
    assert decision_for(at(9), at(6), "cautious", mode="approve", proposed=at(6)).action == "wait"


@pytest.mark.parametrize(
    ("start", "seen", "then"),
    [(9, (0, 0), None), (9, (5, 0), None), (9, (0, 1), 8), (1, (2, 0), None), (1, (3, 0), 2)],
)
def test_without_a_model_the_users_limit_stands_until_it_proves_wrong(start, seen, then):
    assert decision_for(at(start), at(7), "default", seen=seen).tolerance == (then and at(then))


def test_a_proposal_is_replaced_only_by_a_clearly_better_one():
    assert decision_for(at(4), at(8), mode="approve", proposed=at(7.9)).action == "wait"
    assert decision_for(at(4), at(8), mode="approve", proposed=at(6)).action == "propose"

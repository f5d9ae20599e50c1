"""Policies, priced on fresh lives of the true process."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import learning_intervals
from guardband.config.policy_file import format_policy, parse_policy
from guardband.domain.tolerance import Tolerance
from guardband.errors import UserError
from guardband.learning import Goal, Life, learn, price, remaining_life, replay
from guardband.learning.limits.risk_models import SimulatedRisk
from guardband.learning.vectorised import FilterConfig
from tests.support.edge_case_fleets import edge_case_fleet
from tests.support.simulated_fleets import (
    WearProcess,
    best_cost_rate,
    serviced_at,
    true_cost_and_risk,
)
from tests.support.wear_shapes import SHAPES

pytestmark = pytest.mark.xdist_group("learner")

PLAIN = WearProcess()


@pytest.fixture(scope="module")
def policy():
    return learn(PLAIN.lives(40, 1), PLAIN.goal(lead_time=2))


@pytest.fixture(scope="module")
def truth():
    return PLAIN.truth()


@pytest.fixture(scope="module")
def best_rate():
    return best_cost_rate(PLAIN.goal(), PLAIN.lives(3000, 2))


def limit_of(policy):
    return policy.tolerance["high"]["preventive"]


def test_the_policy_is_near_the_best_and_knows_its_cost(policy, truth):
    cost, _ = truth(policy)
    assert cost < 1.03 * best_cost_rate(policy.goal, PLAIN.lives(3000, 2))
    assert policy.prediction.cost_rate.value == pytest.approx(cost, rel=0.06)


def test_nudging_the_limit_either_way_costs_more(policy):
    for nudge in (-0.04, 0.04):
        nudged = policy.typed_tolerance.with_limits("high", preventive=limit_of(policy) + nudge)
        assert price(policy, nudged).cost_rate.value > policy.prediction.cost_rate.value


def test_another_tolerance_is_priced_as_it_would_cost(policy, truth):
    rule = {"nominal": 0, "high": {"main": 1, "preventive": 0.6}, "smooth": 3, "vote": [2, 3]}
    for tolerance in (rule, {"nominal": 0, "max_age_s": 45}):
        cost, _ = truth(policy.model_copy(update={"tolerance": tolerance}))
        predicted = price(policy, Tolerance.from_wire(tolerance))
        assert predicted.cost_rate.value == pytest.approx(cost, rel=0.08)


def test_a_limit_of_exactly_zero_is_priced_on_the_signal_that_it_uses():
    """The policy has an index. The priced tolerance uses the first channel alone."""
    lives = SHAPES["a better second channel"].lives(30, 1)
    lives = [replace(life, values=life.values - 0.7) for life in lives]
    policy = learn(lives, Goal(1, 10, high_main=0.3))
    assert policy.signal.index
    plain = policy.typed_tolerance.replace(index=None, smooth=1)
    at_zero, near_zero = (
        price(policy, plain.with_limits("high", preventive=limit), lives) for limit in (0, 1e-9)
    )
    assert at_zero.cost_rate.value == pytest.approx(near_zero.cost_rate.value)


def test_the_chain_prices_each_limit_as_the_drawn_lives_do(policy):
    curve = SimulatedRisk(policy.wear, policy.goal).risk_curve(FilterConfig(2))
    by_renewal = policy.goal.life_cost(curve.risk) / curve.lives
    assert curve.min_cost_rate == pytest.approx(by_renewal.min(), rel=1e-3)
    assert curve.best_limit() == curve.limits[by_renewal.argmin()]


@pytest.mark.parametrize("change", [{"lead_time": 12}, {"failure_cost": 300}])
def test_a_slow_crew_or_a_costly_failure_tightens_the_limit(policy, change):
    assert limit_of(learn(PLAIN.lives(40, 1), replace(policy.goal, **change))) < limit_of(policy)


def test_a_cap_holds_where_the_cheapest_limit_would_break_it(truth):
    lives, goal = PLAIN.lives(30, 3), PLAIN.goal(failure_cost=1.5, lead_time=2)
    assert truth(learn(lives, goal))[1] > 0.01
    assert truth(learn(lives, replace(goal, max_failure_probability=0.01)))[1] <= 0.01


def test_a_cap_holds_for_three_lives_that_understate_the_risk():
    assert learning_intervals.trial(size=3, seed=259)[2] <= learning_intervals.CAP


def test_a_cap_that_no_limit_keeps_is_reported():
    goal = PLAIN.goal(lead_time=70, max_failure_probability=0.001)
    assert "No limit is sure" in " ".join(learn(PLAIN.lives(10, 3), goal).explanation)


@pytest.mark.parametrize(("nominal", "span"), [(50, -20), (1e-9, 1e-12), (-1e15, 3e14)])
def test_the_scale_and_the_direction_do_not_matter(policy, nominal, span):
    scaled = WearProcess(nominal=nominal, span=span)
    tolerance = learn(scaled.lives(40, 1), scaled.goal(lead_time=2)).tolerance
    limit = tolerance["high" if span > 0 else "low"]["preventive"]
    assert (limit - nominal) / span == pytest.approx(limit_of(policy), abs=0.01)


def test_both_sides_are_watched():
    lives = PLAIN.lives(20, 4)
    lives[::2] = [replace(life, values=-2 * life.values) for life in lives[::2]]
    tolerance = learn(lives, Goal(1, 10, nominal=0, high_main=1, low_main=-2)).tolerance
    assert 0.75 < tolerance["high"]["preventive"] < 0.95
    assert tolerance["low"]["preventive"] == pytest.approx(
        -2 * tolerance["high"]["preventive"], 1e-3
    )


@pytest.mark.parametrize("start", [0.25, 0.98])
def test_lives_cut_short_by_its_own_limit_lead_to_the_best(truth, best_rate, start):
    lives, limit = [], start
    for round_ in range(4):
        lives += serviced_at(PLAIN.lives(10, [5, round_]), limit)
        policy = learn(lives, PLAIN.goal(nominal=0, period=1))
        limit = limit_of(policy)
    assert truth(policy)[0] < 1.05 * best_rate


def test_a_noisy_main_alarm_does_not_hide_the_risk():
    noisy = WearProcess(steps=150, scatter=0.1, noise=0.12, fails_by_reading=False)
    policy = learn(serviced_at(noisy.lives(40, 6), 0.9), noisy.goal(nominal=0, lead_time=5))
    assert policy.tolerance["smooth"] > 1
    assert limit_of(policy) < 0.92


def test_a_surge_near_failure_is_allowed_for():
    random = np.random.default_rng(0)
    wear = WearProcess(steps=100, scatter=0.05).wear(430, random)
    cracks = 0.7 * wear + 0.3 * np.minimum(wear, 1.2) ** 12
    lives = [Life(str(n), range(len(wear)), cracks[:, n]).until_limit(1) for n in range(430)]
    policy = learn(serviced_at(lives[:30], 0.85), PLAIN.goal(nominal=0, period=1))
    assert true_cost_and_risk(policy, lives[30:])[0] < 1.04 * best_cost_rate(
        policy.goal, lives[30:]
    )


def test_a_failure_logged_after_the_main_alarm_ends_at_the_alarm(policy):
    late = [replace(life, end_age=life.end_age + 0.01) for life in PLAIN.lives(40, 1)]
    assert learn(late, policy.goal) == policy


def test_failures_that_the_model_did_not_predict_tighten_the_limit():
    """Wear is smooth, but some lives leap over the last stretch, which the others never reach."""
    lives = serviced_at(WearProcess(scatter=0.03, noise=0.002).lives(40, 2), 0.86)
    for at in range(4, 40, 6):
        ages, values = lives[at].ages, lives[at].values.copy()
        values[-1] = 1
        lives[at] = Life(str(at), ages, values, "failed")
    assert limit_of(learn(lives, PLAIN.goal(nominal=0, period=1))) <= 0.86


def test_no_history_gives_the_customary_limit():
    policy = learn([], Goal(1, 10, nominal=20, high_main=120))
    assert (policy.strategy, policy.prediction, limit_of(policy)) == ("default", None, 90)
    assert policy.explanation[0].startswith("Too little evidence")


def test_without_a_failure_or_a_main_limit_it_stays_within_what_was_survived():
    lives = serviced_at(PLAIN.lives(10, 7), 0.5)
    policy = learn(lives, Goal(1, 10))
    assert policy.strategy == "default"
    assert limit_of(policy) == pytest.approx(max(life.values.max() for life in lives), abs=1e-3)


@pytest.mark.parametrize("count", [4, 40])
def test_it_says_when_a_fixed_age_does_as_well(count):
    shape = SHAPES["only age tells"]
    lives = shape.lives(count, 1)
    policy = learn(lives, shape.goal())
    assert policy.strategy == "age"
    assert 0.3 < policy.tolerance["max_age_s"] / np.mean([life.end_age for life in lives]) < 0.85
    assert policy.explanation[0].startswith("Monitoring does not pay")


def rising_noise(rise):
    """Lives that end by age, with readings that rise by so many times their noise."""
    random = np.random.default_rng(2)
    lengths = (100 * random.weibull(4, 24)).astype(int)
    readings = [random.normal(np.linspace(0, rise, length)) for length in lengths]
    return [Life(str(at), range(len(each)), each, "failed") for at, each in enumerate(readings)]


def test_a_tiny_rise_is_not_taken_for_wear():
    assert learn(rising_noise(0.1), Goal(1, 10)).wear is None


@pytest.mark.parametrize(("rise", "strategy"), [(0.25, "age"), (2, "limit")])
def test_a_trend_is_watched_only_if_it_shows_in_one_life(rise, strategy):
    assert learn(rising_noise(rise), Goal(1, 10)).strategy == strategy


def test_one_failure_sets_no_limit_on_mere_noise():
    shape = SHAPES["only age tells"]
    assert not {"high", "low"} & set(learn(shape.lives(1, 1), shape.goal()).tolerance)


def test_it_says_when_nothing_pays():
    assert learn(PLAIN.lives(20, 1), PLAIN.goal(failure_cost=1)).strategy == "run_to_failure"


def test_a_limit_tightens_with_age_where_age_drives_the_wear():
    aging = WearProcess(aging=3, scatter=0.4, noise=0.01, steps=40)
    policy = learn(aging.lives(100, 1), aging.goal(lead_time=3))
    assert policy.strategy == "curve"
    limits = [limit for _, limit in policy.tolerance["high"]["curve"]]
    assert limits == sorted(limits, reverse=True)
    assert limits[-1] < limits[0] - 0.05


def test_faster_wear_gives_a_cautious_limit_and_is_then_relearned(policy):
    old, fast = PLAIN.lives(40, 1), WearProcess(steps=30).lives(12, 8)
    cautious = learn(old + fast[:3], policy.goal)
    assert (cautious.strategy, cautious.prediction) == ("cautious", None)
    assert "times as fast" in cautious.misfit
    assert limit_of(cautious) <= 0.7 < limit_of(policy)
    relearned = learn(old + fast, policy.goal)
    assert relearned.prediction.mean_life < 30
    assert "Wear has changed" in relearned.explanation[-1]


@pytest.mark.parametrize(
    ("name", "margin"),
    [
        ("bearing", 1.06),
        ("coarse converter", 1.06),
        ("uneven times", 1.08),
        ("spikes", 1.06),
        ("failure level skewed", 1.08),
        ("some fail unwarned", 1.1),
        ("thousands without limit", 1.06),
    ],
)
def test_fleets_unlike_the_model(name, margin):
    shape = SHAPES[name]
    policy = learn(shape.lives(40, 1), shape.goal())
    fresh = shape.lives(300 if "thousands" in name else 1500, 2)
    assert true_cost_and_risk(policy, fresh)[0] < margin * best_cost_rate(shape.goal(), fresh)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", [*range(40), 146, 304, 343])
def test_an_edge_case_fleet_gives_a_policy_that_a_node_accepts(seed):
    lives, goal = edge_case_fleet(seed)
    try:
        policy = learn(lives, goal)
    except UserError as mistake:
        assert "already past the main limit" in str(mistake)
        return
    assert parse_policy(format_policy(policy)) == policy
    assert replay(policy, lives[0]) in (None, *lives[0].ages)


def test_remaining_life_is_calibrated(policy):
    chances = []
    for number, life in enumerate(PLAIN.lives(120, 9)):
        age = 10 + number % 40
        if age < life.end_age:
            so_far = Life("a", life.ages[: age + 1], life.values[: age + 1])
            chances.append(remaining_life(policy, so_far).chance_within(life.end_age - age))
    assert np.mean(chances) == pytest.approx(0.5, abs=0.1)
    assert 0.8 < np.mean(np.abs(np.array(chances) - 0.5) < 0.45) < 0.98


def test_remaining_life_needs_a_model():
    assert remaining_life(learn([], PLAIN.goal()), PLAIN.lives(1, 1)[0]) is None


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: Goal(0, 10), "preventive cost"),
        (lambda: Goal(1, float("nan")), "failure cost"),
        (lambda: Goal(1, 10, lead_time=-1), "lead time"),
        (lambda: Goal(1, 10, max_failure_probability=5), "at most 1"),
        (lambda: Goal(1, 10, nominal=2, high_main=1), "healthy side"),
        (lambda: Life("a", [2, 1], [0, 0]), "rising"),
        (lambda: Life("a", [1, 2], [0]), "one row for each"),
        (lambda: learn([Life("a", [0], [0]), Life("b", [0], [[0, 0]])], Goal(1, 10)), "b has 2"),
        (lambda: learn(PLAIN.lives(3, 1), Goal(1, 10, low_main=1)), "--falling"),
    ],
)
def test_mistakes_are_named(mistake, words):
    with pytest.raises(UserError, match=words):
        mistake()

import math

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

from guardband import plan
from guardband.errors import UserError
from guardband.planning.models.age_replacement import cost_rate
from guardband.planning.models.redundancy import ColdStandby, Group, Unit
from guardband.planning.questions.answer import figure, percent
from guardband.planning.questions.life import parse_life
from guardband.planning.questions.plot import plot_figure
from guardband.planning.questions.structure import parse_structure

UNITS = {name: Unit(name, parse_life(9)) for name in ("a", "b", "c", "pump 2")}


def test_an_answer_has_its_gain_its_flatness_and_its_plot():
    answer = plan.replacement_age("weibull 2.5 1000", preventive_cost=100, failure_cost=1000)
    document = answer.to_json()
    assert document["gain"]["share"] == approx(1 - 0.4751 / 1.1271, rel=1e-3)
    assert document["flatness"]["low"] < answer["age"] < document["flatness"]["high"]
    assert document["tables"]["options"][-1]["age"] is None
    curve, baseline = plot_figure(answer).data
    assert baseline.y[0] == approx(1.1271, rel=1e-3)
    assert curve.x[np.argmin(curve.y)] == approx(answer["age"], rel=0.01)


def test_the_interval_of_the_best_age_covers_the_true_one():
    random, covered = np.random.default_rng(1), []
    for _ in range(100):
        lives = plan.Lives(1000 * random.weibull(2.5, 40))
        low, high = plan.replacement_age(lives, preventive_cost=1, failure_cost=10)["age_interval"]
        covered.append(low < 354.6 < high)
    assert np.mean(covered) >= 0.88


def test_a_mistake_names_its_field():
    with pytest.raises(UserError, match="`failure_cost` must be above 0") as caught:
        plan.replacement_age(100, preventive_cost=1, failure_cost=math.nan)
    assert caught.value.field == "failure_cost"
    with pytest.raises(UserError, match="`duration`"):
        plan.Job(name="belt", duration=-1)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "0",
        "-1",
        "nan",
        "inf",
        "weibull 2",
        "weibull 0 9",
        "weibull 1e30 9",
        "linear 0 0",
        "gamma 1 2",
        "lognormal 9 0",
        "gompertz 0 1",
        "weibull 1e-9 9",
    ],
)
def test_a_life_that_is_none_is_refused(text):
    with pytest.raises(UserError):
        parse_life(text)


def test_numbers_keep_the_digits_that_matter():
    assert [figure(n) for n in (0.12345, 123456.7, 9999.9, 0.9999912)] == [
        "0.1235",
        "123457",
        "10000",
        "0.9999912",
    ]
    assert [percent(n) for n in (0.5, 0.995691, 1)] == ["50 %", "99.57 %", "100 %"]


def test_a_structure_nests():
    a, b, c, pump = UNITS.values()
    expected = Group(2, (Group(1, (a, b)), ColdStandby((c, pump))))
    assert parse_structure("ALL(1 of (a, b), cold(c, pump 2))", UNITS) == expected


@pytest.mark.parametrize(
    "text",
    [
        "",
        "any(",
        "any()",
        "any(a,)",
        "any(a))",
        "a,b",
        "3of(a,b)",
        "most(a)",
        "z",
        "any(a,a)",
        "any(a,cold(a,b))",
        "cold(any(a),b)",
        "any(" * 99 + "a" + ")" * 99,
    ],
)
def test_a_broken_structure_is_refused(text):
    with pytest.raises(UserError):
        parse_structure(text, UNITS)


def test_the_first_duty_to_call_for_service_decides():
    members = [plan.Member(name=name, life="weibull 2 1000", age=600) for name in "ab"]
    common = {"interval": 100, "service_cost": [1], "structure": ["any(a, b)", "all(a, b)"]}
    assert plan.group_service(members, failure_cost=[10, 10], **common)["service_now"]
    assert not plan.group_service(members, failure_cost=[10, 2], **common)["service_now"]


def test_spares_allow_for_where_in_their_cycles_the_positions_start():
    answer = plan.spares_needed(1e9, age=10, period=255, positions=400)
    used = 25 * 400 + np.random.default_rng(2).binomial(400, 0.5, 10_000)
    assert answer["long_run_formula"] == approx(used.mean(), abs=1)
    assert (used <= answer["spares"]).mean() == approx(0.975, abs=0.01)


def test_swapping_is_compared_with_leaving_each_machine_alone():
    types = [plan.PartType(name=str(p), life=-1 / math.log(p)) for p in (0.5, 0.6, 0.8)]
    document = plan.machines_kept_running(types, machines=3, period=1).to_json()
    assert document["gain"]["baseline"] == approx(0.72)
    assert document["tables"]["working"][0]["chance_left_alone"] == approx(0.5610, abs=5e-5)


def test_parts_of_unequal_ages_and_counts():
    rows = [
        plan.PartType(name="a", life="weibull 2 10", per_machine=2, installed=1, age=age)
        for age in (0, 5)
    ]
    found = plan.machines_kept_running(rows, machines=1, period=5)["mean_working"]
    assert found == approx(math.exp(-0.25 - 0.75))


def test_a_step_can_be_read_off_a_curve():
    answer = plan.procedure_right([plan.Step(name="fill", curve="10=0.99 30=0.89", level=20)])
    assert answer["possibility"] == approx(0.94)
    assert answer.tables[0].rows == [("fill: level", 20, approx(0.941), approx(0.939))]


def test_a_reserve_never_starves_the_long_jobs():
    work = {"crews": 5, "quick_rate": 0.5, "quick_time": 1, "long_time": 10}
    assert plan.crews_in_reserve(**work)["reserve"] == 2
    assert plan.crews_in_reserve(**work, long_rate=0.35)["reserve"] == 1
    assert plan.crews_in_reserve(**work, long_rate=0.35)["most_throughput"] == approx(0.85)
    assert plan.crews_in_reserve(**work)["most_throughput"] == approx(0.5 + 4.5 / 10)


@pytest.mark.parametrize("rate", [1e-9, 1e-4, 0.01, 1])
def test_a_discounted_cost_rate_keeps_its_digits_however_steep_the_discount(rate):
    life, end = stats.weibull_min(3.6, scale=1e4), min(5e4, 60 / rate)
    failed, length = (
        integrate.quad(lambda t, f=f: f(t) * math.exp(-rate * t), 0, end, epsabs=0)[0]
        for f in (life.pdf, life.sf)
    )
    found = cost_rate(parse_life("weibull 3.6 1e4"), math.inf, 1, 10, rate)
    assert found == approx(10 * failed / length, rel=1e-6, abs=0)


def test_an_interval_holds_an_estimate_that_is_at_its_bound():
    fits = plan.wear_out(plan.Lives([4, 6, 7.5, 8.5, 9, 10]), distribution="linear").tables[0]
    assert fits.rows[0][2:5] == ("base", 0, 0)


def test_two_jobs_of_one_name_are_not_merged_in_silence():
    jobs = [plan.Job(name="press", duration=4, cost_rate=cost) for cost in (500, 20)]
    with pytest.raises(UserError, match="differ in cost_rate"):
        plan.order_jobs(jobs)


def test_the_lever_is_what_the_changed_input_gives():
    def swapping(spares):
        lives = {"long": (9, 0), "short": (1, spares)}
        types = [plan.PartType(name=n, life=life, spares=s) for n, (life, s) in lives.items()]
        return plan.machines_kept_running(types, machines=3, period=1)

    def chain(share):
        kiln = plan.Item(name="kiln", rate=0.01, duration=8 * share, unavailability=0.02 * share)
        return plan.chain_availability([plan.Item(name="mill", rate=0.02, duration=1), kiln])

    def task(right):
        return plan.task_success([plan.Operation(name="type", count=20, right=right)])

    for before, name, after in (
        (swapping(0), "short", swapping(1)["mean_working"]),
        (chain(1), "kiln", chain(0.5)["technical_utilisation"]),
        (task(0.99), "type", 1 - 0.995**20),
    ):
        assert before.flatness.values == {"most_sensitive": name, "value": approx(after)}

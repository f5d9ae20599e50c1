import numpy as np
import pytest
from pytest import approx

from guardband import plan
from guardband.errors import UserError
from guardband.planning.lifetime.distributions import Weibull
from guardband.planning.questions import redundancy
from guardband.planning.questions.redundancy import GroupUnit, KOutOfN, Standby, parse_structure

LIFE = Weibull(2, 100)
UNITS = [GroupUnit(name, LIFE) for name in ("a", "b", "c", "pump 2")]


def test_hot_spares_multiply_and_failed_ones_do_not_count():
    members = [plan.Member(name=name, life=LIFE, age=50, working=name != "c") for name in "abc"]
    answer = plan.group_service(members, interval=10, service_cost=[1], failure_cost=[11], check=4)
    assert answer["risk"] == approx((1 - np.exp(0.25 - 0.36)) ** 2)
    assert answer["limit"] == approx(1 / 40)


def test_a_branching_structure_agrees_with_simulation():
    random, ages = np.random.default_rng(1), (10, 40, 70, 30, 0)
    units = [GroupUnit(name, LIFE, age) for name, age in zip("abcde", ages, strict=True)]
    system = parse_structure("any(2of(a, b, c), all(a, cold(d, e)))", units)
    draws = [100 * random.weibull(2, 200_000) - age for age in ages]
    a, b, c, d, e = (left[left > 0][:100_000] for left in draws)
    lasts = np.maximum(np.median([a, b, c], axis=0), np.minimum(a, d + e))
    spans = [20, 60, 120]
    expected = [(lasts < span).mean() for span in spans]
    assert redundancy.failure_chance(system, spans) == approx(expected, abs=0.005)
    assert redundancy.mean_time_left(system) == approx(lasts.mean(), rel=0.01)


def test_cold_standby_of_constant_hazards_is_erlang():
    units = tuple(GroupUnit(name, Weibull(1, 100)) for name in "abc")
    assert redundancy.failure_chance(Standby(units), 100) == approx([1 - 2.5 / np.e], rel=1e-4)


def test_a_structure_nests():
    a, b, c, pump = UNITS
    expected = KOutOfN(2, (KOutOfN(1, (Standby((a,)), Standby((b,)))), Standby((c, pump))))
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

import math

import numpy as np
from pytest import approx

from guardband import plan
from guardband.planning.lifetime.distributions import Weibull
from guardband.planning.questions.cannibalisation import (
    good_parts_exponential,
    good_parts_simulated,
)


def working(chances):
    """The chance that at least 1, 2 and 3 of three machines work, given each type's survival."""
    types = [plan.PartType(name=str(p), life=-1 / math.log(p)) for p in chances]
    rows = plan.machines_kept_running(types, machines=3, period=1).tables[0].rows
    return [chance for _, chance, _ in rows]


def test_cannibalisation_references_and_simulation():
    chances = (0.5, 0.6, 0.8)
    found = working(chances)
    assert [working([chance])[0] for chance in chances] == approx([0.875, 0.936, 0.992])
    assert (found[0], sum(found)) == approx((0.8124, 1.1166), abs=5e-5)
    running = np.random.default_rng(7).binomial(3, chances, (100_000, 3)).min(axis=1)
    assert found == approx([(running >= count).mean() for count in (1, 2, 3)], abs=0.005)
    stocked = good_parts_exponential(3, 2, 1)
    assert stocked[::-1] == approx([0.4232, 0.2934, 0.2160, 0.0674], abs=5e-5)
    drawn = good_parts_simulated(Weibull(1, 1), np.zeros(3), 2, 1)
    assert drawn == approx(stocked, abs=0.02)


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

"""Redundant groups and chains of outages."""

import numpy as np
import pytest
from pytest import approx

from guardband.planning.models import redundancy
from guardband.planning.models.distributions import Weibull
from guardband.planning.models.outage_chain import Outages, chain_outages
from guardband.planning.models.redundancy import ColdStandby, Group, Unit
from guardband.planning.models.repair_threshold import group_availability

LIFE = Weibull(2, 100)


def test_hot_spares_multiply_and_failed_ones_do_not_count():
    units = [Unit(name, LIFE, 50, name != "c") for name in "abc"]
    q = 1 - np.exp(0.25 - 0.36)
    assert redundancy.failure_chance(Group(1, tuple(units)), 10) == approx([q**2])
    assert redundancy.service_threshold(1, 11, 4) == approx(1 / 40)


def test_a_branching_structure_agrees_with_simulation():
    random, ages = np.random.default_rng(1), (10, 40, 70, 30, 0)
    a, b, c, d, e = (Unit(str(age), LIFE, age) for age in ages)
    system = Group(1, (Group(2, (a, b, c)), Group(2, (a, ColdStandby((d, e))))))
    draws = [100 * random.weibull(2, 200_000) - age for age in ages]
    a, b, c, d, e = (left[left > 0][:100_000] for left in draws)
    lasts = np.maximum(np.median([a, b, c], axis=0), np.minimum(a, d + e))
    spans = [20, 60, 120]
    expected = [(lasts < span).mean() for span in spans]
    assert redundancy.failure_chance(system, spans) == approx(expected, abs=0.005)
    assert redundancy.mean_time_left(system) == approx(lasts.mean(), rel=0.01)


def test_cold_standby_of_constant_hazards_is_erlang():
    units = tuple(Unit(name, Weibull(1, 100)) for name in "abc")
    assert redundancy.failure_chance(ColdStandby(units), 100) == approx([1 - 2.5 / np.e], rel=1e-4)


@pytest.mark.parametrize(("threshold", "expected"), [(1, 0.994626), (2, 0.995691), (3, 0.987078)])
def test_repair_threshold_references_and_simulation(threshold, expected):
    found = group_availability(3, threshold, 0.001, 0.01, 2, 24, mission=200)
    assert found.availability == approx(expected, abs=5e-7)
    random = np.random.default_rng(2)
    ends = np.sort(random.exponential(1000, (200_000, 3)))
    noticed = ends[:, threshold - 1] + random.exponential(100, 200_000)
    up, down = np.minimum(noticed, ends[:, 2]), np.where(noticed < ends[:, 2], 2, 24)
    assert down.sum() / (up + down).sum() == approx(1 - expected, rel=0.01)
    ready = (ends[:, 2] - 200).clip(0, up).sum() / (up + down).sum()
    assert found.mission_availability == approx(ready, abs=0.001)


def test_outage_chain_agrees_with_its_formula_and_a_simulated_calendar():
    items = [Outages(0.02, 3), Outages(0.01, 8, 0.6), Outages(0.005, 2, 0.4)]
    chain = chain_outages(items)
    assert chain.rate == approx(0.02 + 0.004 + 0.003)
    assert chain.rate * chain.duration == approx(0.06 + 0.006 * 5 + 0.004 * 8 + 0.003 * 2)
    random, hours = np.random.default_rng(3), 2_000_000
    stops, own = np.full(random.poisson(0.02 * hours), 3.0), []
    for item in items[1:]:
        shared = random.random(random.poisson(item.rate * hours)) < item.overlap
        joined = random.choice(len(stops), shared.sum(), replace=False)
        stops[joined] = np.maximum(stops[joined], item.duration)
        own += [item.duration] * (~shared).sum()
    every = np.append(stops, own)
    assert (len(every) / hours, every.mean()) == approx((chain.rate, chain.duration), rel=0.015)

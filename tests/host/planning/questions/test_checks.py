import itertools
from bisect import bisect_left

import numpy as np
import pytest
from pytest import approx

from guardband import plan
from guardband.planning.questions.checks import best_route, interval_deviations

LOSSES = [(1, 3, 100), (160, 270, 1816), (612, 7644, 13000), (7, 17, 3118), (270, 2481, 5604)]


SECONDS = [(1360, 985, 5), (610, 243, 6), (3600, 900, 100), (1500, 810, 10), (315, 120, 2)]


OPTIONS = np.stack([SECONDS, np.exp(-np.array(LOSSES) / 1e5)], axis=-1)


SHARES = np.array([0.10, 0.14, 0.16, 0.19, 0.24, 0.17])


COSTS = np.array(
    [
        [100, 2, 1, 1, 1, 0.5],
        [0.25, 100, 0.5, 0.5, 0.5, 0.25],
        [0.25, 1, 100, 0.5, 0.5, 0.25],
        [0.25, 1, 0.5, 100, 0.5, 0.4],
        [0.25, 1, 0.5, 0.5, 100, 0.7],
        [0.25, 0.5, 0.3, 0.5, 0.7, 100],
    ]
)


PUBLISHED_ROUTE = np.array(
    [
        [0.01, 0.01, 0.01, 0.01, 0.01, 0.95],
        [0.01, 0, 0, 0, 0.454, 0.536],
        [0.01, 0, 0, 0, 0.99, 0],
        [0.179, 0.732, 0, 0, 0.089, 0],
        [0.212, 0, 0, 0.788, 0, 0],
        [0.065, 0, 0.935, 0, 0, 0],
    ]
)


def route_cost(route):
    return SHARES @ (route * COSTS).sum(axis=1)


@pytest.mark.parametrize(
    ("budget", "choices", "sound"),
    [(3000, [2, 0, 1, 1, 0], 0.921355), (5500, [2, 0, 0, 1, 0], 0.988477)],
)
def test_check_selection_references_beat_every_other_plan(budget, choices, sound):
    checks = [
        plan.Check(subsystem=str(part), check=str(number), duration=duration, sound=chance)
        for part, options in enumerate(OPTIONS)
        for number, (duration, chance) in enumerate(options)
    ]
    answer = plan.choose_checks(checks, budget=budget)
    assert list(map(int, answer["checks"].values())) == choices
    assert answer["sound"] == approx(sound, abs=5e-7)
    every = np.array(list(itertools.product(*OPTIONS)))
    assert every[every[..., 0].sum(1) <= budget, :, 1].prod(1).max() == approx(answer["sound"])


def test_soundness_after_a_check_agrees_with_simulation():
    chances = [0.9, 0.8, 0.7, 0.95]
    no_gradual, no_sudden, found, harmless = (
        np.random.default_rng(1).random((200_000, 4)) < chances
    ).T
    expected = {
        "none": no_gradual & no_sudden,
        "full": no_gradual & no_sudden & harmless | found,
        "functional": no_gradual & (no_sudden & harmless | found),
    }
    fields = ("no_gradual_fault", "no_sudden_fault", "detection", "harmless")
    for kind, sound in expected.items():
        check = plan.Check(
            subsystem="a", check=kind, duration=1, **dict(zip(fields, chances, strict=True))
        )
        assert check.chance_sound() == approx(sound.mean(), abs=0.004)


def test_route_references():
    route = best_route(SHARES, COSTS, 0.01)
    cost = route_cost(route)
    assert cost == approx(0.5531, abs=5e-5)
    assert SHARES @ route == approx(SHARES)
    assert route_cost(PUBLISHED_ROUTE) == approx(0.5968, abs=5e-5)
    deviations = interval_deviations(SHARES, PUBLISHED_ROUTE)[1:]
    assert deviations == approx([4.82, 2.61, 2.76, 1.21, 2.68], abs=0.01)
    nudged = 0.99 * route + 0.01 * SHARES
    assert route_cost(nudged) > cost


def test_route_intervals_agree_with_a_simulated_walk():
    route, random = best_route(SHARES, COSTS, 0.01), np.random.default_rng(3)
    below, walk = route.cumsum(axis=1).tolist(), [0]
    for draw in random.random(100_000).tolist():
        walk.append(bisect_left(below[walk[-1]], draw))
    gaps = [np.diff(np.flatnonzero(np.array(walk) == stop)) for stop in range(6)]
    assert [gap.mean() for gap in gaps] == approx(1 / SHARES, rel=0.03)
    expected = interval_deviations(SHARES, route)
    assert [gap.std() for gap in gaps] == approx(expected, rel=0.05)

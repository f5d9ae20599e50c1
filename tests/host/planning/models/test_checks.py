"""Choosing checks, sequential diagnosis, and a shared tester's route."""

import itertools

import numpy as np
import pytest
from pytest import approx

from guardband.planning.models import check_selection, diagnosis, tester_route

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


@pytest.mark.parametrize(
    ("budget", "choices", "sound"),
    [(3000, [2, 0, 1, 1, 0], 0.921355), (5500, [2, 0, 0, 1, 0], 0.988477)],
)
def test_check_selection_references_beat_every_other_plan(budget, choices, sound):
    plans = check_selection.best_plans(OPTIONS)
    best = np.flatnonzero(plans.durations <= budget)[-1]
    assert plans.choices[best].tolist() == choices
    assert plans.sound[best] == approx(sound, abs=5e-7)
    every = np.array(list(itertools.product(*OPTIONS)))
    assert every[every[..., 0].sum(1) <= budget, :, 1].prod(1).max() == approx(plans.sound[best])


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
    for kind, sound in expected.items():
        assert check_selection.sound_after(kind, *chances) == approx(sound.mean(), abs=0.004)


def test_diagnosis_agrees_with_trials_on_a_hidden_fault():
    assert diagnosis.information_bits(np.full(2, 0.5), np.array([np.eye(2)])) == approx([1])
    positive = np.array([[0.9, 0.1, 0.2], [0.3, 0.95, 0.1], [0.5, 0.5, 0.99]])
    chances, durations = np.stack([positive, 1 - positive], axis=1), np.array([1, 2, 4.0])
    prior, random, trials = np.array([0.5, 0.3, 0.2]), np.random.default_rng(2), []
    for fault in random.choice(3, 2000, p=prior):
        beliefs, left, spent = prior, np.full(3, 3), 0
        while beliefs.max() < 0.9 and left.any():
            test = (diagnosis.information_bits(beliefs, chances) * (left > 0) / durations).argmax()
            seen = positive[test] if random.random() < positive[test, fault] else 1 - positive[test]
            beliefs, spent = beliefs * seen / (beliefs @ seen), spent + durations[test]
            left[test] -= 1
        trials.append((spent, beliefs.argmax() == fault))
    time, right = diagnosis.outlook(prior, chances, durations, np.full(3, 3), 0.9)
    assert time == approx(np.mean(trials, axis=0)[0], rel=0.07)
    assert right == approx(np.mean(trials, axis=0)[1], abs=0.02)


def test_route_references():
    route = tester_route.best_route(SHARES, COSTS, 0.01)
    cost = tester_route.route_cost(SHARES, COSTS, route)
    assert cost == approx(0.5531, abs=5e-5)
    assert SHARES @ route == approx(SHARES)
    assert tester_route.route_cost(SHARES, COSTS, PUBLISHED_ROUTE) == approx(0.5968, abs=5e-5)
    deviations = tester_route.interval_deviations(SHARES, PUBLISHED_ROUTE)[1:]
    assert deviations == approx([4.82, 2.61, 2.76, 1.21, 2.68], abs=0.01)
    nudged = 0.99 * route + 0.01 * SHARES
    assert tester_route.route_cost(SHARES, COSTS, nudged) > cost


def test_route_intervals_agree_with_a_simulated_walk():
    route, random = tester_route.best_route(SHARES, COSTS, 0.01), np.random.default_rng(3)
    below, walk = route.cumsum(axis=1), [0]
    for draw in random.random(100_000):
        walk.append(below[walk[-1]].searchsorted(draw))
    gaps = [np.diff(np.flatnonzero(np.array(walk) == stop)) for stop in range(6)]
    assert [gap.mean() for gap in gaps] == approx(1 / SHARES, rel=0.03)
    expected = tester_route.interval_deviations(SHARES, route)
    assert [gap.std() for gap in gaps] == approx(expected, rel=0.05)

import numpy as np
import pytest

from guardband.design import precision
from guardband.learning.voting import (
    Risks,
    VoteObjective,
    all_parameters_risks,
    best_k,
    readings_to_trip,
    vote_risks,
)

ROUGH = (0.7, 0.2, 0.7)
FINE = (0.9992, 0.0002 / 0.9992, 0.875)
STANDARD = precision.Quantity(0, 1, -2, 2)


def by_k(n, item):
    return [vote_risks(k, n, *item) for k in range(1, n + 1)]


@pytest.mark.parametrize(
    ("item", "n", "k", "confidence"),
    [
        (ROUGH, 1, 1, "0.77"),
        (ROUGH, 2, 2, "0.819"),
        (ROUGH, 3, 2, "0.8624"),
        (ROUGH, 4, 3, "0.87647"),
        (ROUGH, 5, 3, "0.910532"),
        (ROUGH, 6, 4, "0.911421"),
        (FINE, 1, 1, "0.9997"),
        (FINE, 3, 2, "0.9999655"),
        (FINE, 5, 2, "0.99999872"),
        (FINE, 7, 3, "0.99999959"),
    ],
)
def test_reference_votes(item, n, k, confidence):
    risks = by_k(n, item)
    assert best_k(risks) == k
    assert f"{risks[k - 1].confidence:.{len(confidence) - 2}f}" == confidence


@pytest.mark.parametrize(("count", "confidence"), [(100, 0.97260), (500, 0.90505)])
def test_reference_many_parameters(count, confidence):
    one = Risks(good=0.9992, false_alarm=0.0002, miss=0.0001)
    assert all_parameters_risks(one, count).confidence == pytest.approx(confidence, abs=5e-6)


def test_trust_follows_bayes():
    risks = vote_risks(1, 1, *ROUGH)
    assert risks.trust_in_good == pytest.approx(0.56 / (0.56 + 0.09))
    assert risks.trust_in_bad == pytest.approx(0.21 / (0.21 + 0.14))


def test_costs_and_caps_move_k():
    risks = by_k(5, ROUGH)
    assert best_k(risks, VoteObjective(miss_cost=100)) == 1
    assert best_k(risks, VoteObjective(false_alarm_cost=0, max_false_alarm=0.01)) == 4
    assert best_k(risks, VoteObjective(max_false_alarm=0.001, max_miss=0.001)) is None


@pytest.mark.parametrize(
    ("n", "averaging", "k", "voting"),
    [
        (1, 0.9555, 1, 0.8551),
        (2, 0.9591, 2, 0.9456),
        (4, 0.9655, 4, 0.9605),
        (9, 0.9741, 6, 0.9695),
        (16, 0.9797, 10, 0.9755),
        (25, 0.9834, 14, 0.9797),
    ],
)
def test_reference_noise_around_a_true_value(n, averaging, k, voting):
    risks = [precision.voting_risks(STANDARD, 1, each, n) for each in range(1, n + 1)]
    assert best_k(risks) == k
    assert risks[k - 1].confidence == pytest.approx(voting, abs=5e-5)
    assert precision.averaging_risks(STANDARD, 1, n).confidence == pytest.approx(
        averaging, abs=5e-5
    )


def test_the_largest_noise_just_meets_the_caps_in_simulation():
    quantity = precision.Quantity(50, 4, high=56)
    noise = precision.largest_noise(quantity, 2, 3, max_false_alarm=0.01, max_miss=0.02)
    random = np.random.default_rng(0)
    values = random.normal(50, 4, 400_000)
    alarms = (values + random.normal(0, noise, (3, len(values))) > 56).sum(axis=0) >= 2
    assert np.mean(alarms & (values < 56)) == pytest.approx(0.01, rel=0.05)
    assert np.mean(~alarms & (values > 56)) < 0.02


def exact_readings_to_trip(k, n, chance):
    """A chain over every pattern of the last n - 1 readings."""
    moves = np.zeros((1 << (n - 1),) * 2)
    for pattern in range(len(moves)):
        for bad, weight in ((0, 1 - chance), (1, chance)):
            window = pattern << 1 | bad
            if window.bit_count() < k:
                moves[pattern, window % len(moves)] += weight
    return np.linalg.solve(np.eye(len(moves)) - moves, np.ones(len(moves)))[0]


@pytest.mark.parametrize("chance", [0.05, 0.2, 0.5, 0.7, 0.9, 1])
@pytest.mark.parametrize("n", [1, 2, 3, 5, 8])
def test_sliding_window_is_within_three_per_cent_of_the_exact_chain(n, chance):
    for k in range(1, n + 1):
        exact = exact_readings_to_trip(k, n, chance)
        assert readings_to_trip(k, n, chance) == pytest.approx(exact, rel=0.03)

import numpy as np
from pytest import approx

from guardband.planning.questions.diagnosis import information_bits, simulate_testing


def test_diagnosis_agrees_with_trials_on_a_hidden_fault():
    assert information_bits(np.full(2, 0.5), np.array([np.eye(2)])) == approx([1])
    positive = np.array([[0.9, 0.1, 0.2], [0.3, 0.95, 0.1], [0.5, 0.5, 0.99]])
    chances, durations = np.stack([positive, 1 - positive], axis=1), np.array([1, 2, 4.0])
    prior, random, trials = np.array([0.5, 0.3, 0.2]), np.random.default_rng(2), []
    for fault in random.choice(3, 2000, p=prior):
        beliefs, left, spent = prior, np.full(3, 3), 0
        while beliefs.max() < 0.9 and left.any():
            test = (information_bits(beliefs, chances) * (left > 0) / durations).argmax()
            seen = positive[test] if random.random() < positive[test, fault] else 1 - positive[test]
            beliefs, spent = beliefs * seen / (beliefs @ seen), spent + durations[test]
            left[test] -= 1
        trials.append((spent, beliefs.argmax() == fault))
    time, right = simulate_testing(prior, chances, durations, np.full(3, 3), 0.9)
    assert time == approx(np.mean(trials, axis=0)[0], rel=0.07)
    assert right == approx(np.mean(trials, axis=0)[1], abs=0.02)

import numpy as np
from pytest import approx

from guardband.planning.lifetime.distributions import LinearHazard
from guardband.planning.questions.joint_replacement import JointReplacement


def two_parts(saving):
    lives = [LinearHazard(0, 80**-2), LinearHazard(0, 100**-2)]
    return JointReplacement(lives, {(): 0, (0,): 2, (1,): 2.3, (0, 1): 4.3 * (1 - saving)}, 1.5, 6)


def test_joint_replacement_references():
    model = two_parts(0.1)
    policy = model.solve()
    assert policy.cost_per_period == approx(0.5777, abs=5e-5)
    assert two_parts(0).solve().cost_per_period == approx(0.5986, abs=5e-5)
    found = [6 * age for failed in (False, True) for age in policy.first_ages(others_failed=failed)]
    assert found == [78, 96, 42, 66]
    for fixed in ([13, 16], [12, 16], [14, 16], [13, 15], [13, 17]):
        assert model.solve(fixed).cost_per_period > policy.cost_per_period


def test_joint_replacement_agrees_with_simulation():
    model, random, runs = two_parts(0.1), np.random.default_rng(5), 2000
    policy = model.solve()
    changes = np.array([[part in job for part in (0, 1)] for job in policy.jobs])
    prices, costs = np.array(list(model.prices.values())), []
    age, life = np.zeros((runs, 2), int), random.rayleigh([80, 100], (runs, 2))
    for _ in range(500):
        job = policy.choice[tuple(np.where(life <= 6 * age, -1, age).T)]
        life = np.where(changes[job], random.rayleigh([80, 100], (runs, 2)), life)
        age = np.where(changes[job], 0, age) + 1
        costs.append(prices[job] + 1.5 * (6 * age - life).max(axis=1).clip(0))
    assert np.mean(costs[100:]) == approx(policy.cost_per_period, rel=0.01)

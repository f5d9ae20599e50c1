import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from guardband.planning.lifetime.distributions import Weibull
from guardband.planning.questions import inspections

COLD_SPARES = [
    (.05, [.1, .2, .3, .5, .7], [5.21, 9.76, 15.24]),
    (.02, [.2, .4, .8, 1.1, 1.2], [11.96, 22.69, 35.95]),
    (.01, [.3, .5, .9, 1.3, 1.7], [21.72, 42.23, 67.61]),
    (.004, [.6, .9, 1.4, 1.9, 2.5], [50.36, 100.05, 162.74]),
    (.002, [.8, 1.2, 2, 2.6, 3.4], [87.52, 179.33, 297.26]),
    (.0012, [1.2, 1.8, 2.6, 3.2, 4], [140.86, 291.83, 488.14]),
    (.001, [1.3, 2, 2.8, 3.4, 4.2], [163.23, 341.14, 573.99]),
    (.00084, [1.6, 2.2, 3.2, 3.9, 4.6], [196.44, 408.90, 685.72]),
    (.00015, [1.9, 2.6, 3.4, 4.2, 5], [647.25, 1523.55, 2752.1]),
    (.00005, [2.5, 3.2, 3.8, 4.9, 6], [1467.70, 3689.2, 6930.3]),
]  # fmt: skip


RENEWALS = [  # share, Q, checks, h, first and last check in hundredths of the period
    (.25, .0013, 14, .03749, [5.88, 11.85], 92.29),
    (.1, .0474, 1, .1000, [], 47.37),
    (.3028, .008, 6, .0999, [12.39, 25.28, 38.70, 52.72, 67.42], 82.85),
    (.6089, .0529, 3, .4001, [17.02, 36.58], 60.36),
    (.796, .0602, 3, .5998, [11.80, 26.26], 47.33),
    (.9299, .0184, 6, .5618, [3.57], 51.46),
    (.9922, .0049, 6, .8049, [0.61], 21.84),
    (.9993, .0005, 9, .8471, [0.06], 15.68),
]  # fmt: skip


def best_of(plans):
    return min(plans, key=lambda one: one.worst_loss)


def nudged(times):
    return [times + step * unit for unit in np.eye(len(times)) for step in (-1e-3, 1e-3)]


def test_single_unit_reference():
    best = inspections.best_interval(Weibull(1, 150), [0.5, 0.5])
    assert best.at == approx(12.083, abs=5e-4)
    assert 1 - best.loss == approx(0.9226, abs=5e-5)
    assert inspections.best_interval(Weibull(1, 150), [0.5, 0.5], 30).at == approx(best.at, 1e-5)


@pytest.mark.parametrize(("rate", "durations", "intervals"), COLD_SPARES)
def test_cold_spare_references(rate, durations, intervals):
    for units, interval in enumerate(intervals, 2):
        best = inspections.best_interval(Weibull(1, 1 / rate), durations[: units + 1])
        assert best.at == approx(interval, abs=0.006, rel=2e-5)
        assert best.curve(best.at * 0.99) > best.loss < best.curve(best.at * 1.01)


@pytest.mark.parametrize(
    ("shape", "durations", "mission"),
    [(1, [0.3, 0.5, 0.9], 0), (1, [1, 2, 3, 9], 20), (2, [1, 6], 5)],
)
def test_periodic_service_agrees_with_simulation(shape, durations, mission):
    best = inspections.best_interval(Weibull(shape, 100), durations, mission)
    ends = 100 * np.random.default_rng(1).weibull(shape, (200_000, len(durations) - 1)).cumsum(1)
    cycles = best.at + np.take(durations, (ends < best.at).sum(axis=1))
    useful = (ends[:, -1] - mission).clip(0, best.at)
    assert useful.sum() / cycles.sum() == approx(1 - best.loss, abs=0.001)
    if mission == 0:
        assert 1 - best.loss == approx(0.9773, abs=5e-5)


def test_unknown_life_references():
    day = best_of(inspections.plans_for_unknown_life(24, 0.5, 1, 0.8))
    times = [4.13, 7.87, 11.20, 14.13, 16.67, 18.80, 20.53, 21.87, 22.80, 23.33]
    assert day.times == approx(times, abs=0.005)
    assert day.worst_loss == approx(5.667, abs=5e-4)
    months = best_of(inspections.plans_for_unknown_life(24, 0.5, 10, 0.8))
    assert len(months.times) == 33
    found = [*months.times[:3], months.times[-1], months.worst_loss]
    assert found == approx([1.36, 2.69, 3.97, 23.89, 17.55], abs=0.005)
    assert best_of(inspections.plans_for_unknown_life(24, 20, 1, 0.8)).worst_loss == 24


def test_unknown_life_agrees_with_simulation_and_cannot_be_nudged():
    best, random = (
        best_of(inspections.plans_for_unknown_life(24, 0.5, 1, 0.8)),
        np.random.default_rng(2),
    )

    def loss(times, passed, tries):
        """The failure comes just after `passed` checks, and takes `tries` more to find."""
        stops = np.concatenate([[0], times, [24]])
        last = np.minimum(passed + tries, len(times) + 1)
        return 0.5 * np.minimum(last, len(times)) + stops[last] - stops[passed]

    for passed in range(11):
        drawn = loss(best.times, passed, random.geometric(0.8, 50_000))
        assert drawn.mean() == approx(best.worst_loss, rel=0.01)
    tries = np.arange(1, 40)
    for times in nudged(best.times):
        worst = max(loss(times, k, tries) @ (0.8 * 0.2 ** (tries - 1)) for k in range(11))
        assert worst > best.worst_loss


def test_known_share_references():
    best = best_of(inspections.plans_for_known_share(8760, 10, 1, 1752, 0.12))
    assert len(best.times) == 41
    assert [*best.times[:6], best.times[-1]] == approx(
        [370, 731, 1081, 1422, 1752, 2121, 8741], abs=0.5
    )
    blind = best_of(inspections.plans_for_unknown_life(8760, 10, 1))
    assert (best.worst_loss, blind.worst_loss) == approx((423.29, 423.33), abs=0.005)
    for period, saving in ((8760, 0.75), (100, 0.88)):
        informed = best_of(inspections.plans_for_known_share(period, 8, 1, 0.95 * period, 0.001))
        blind = best_of(inspections.plans_for_unknown_life(period, 8, 1))
        assert 1 - informed.worst_loss / blind.worst_loss == approx(saving, abs=0.005)


def run_out(times, period, cost, failures):
    """The loss and the length of a run, for each moment of failure."""
    passed = np.searchsorted(times, failures)
    end = np.append(times, period)[passed]
    return cost * np.minimum(passed + 1, len(times)) + (end - failures).clip(0), end


@pytest.mark.parametrize("seed", range(20))
def test_known_share_loss_is_the_worst_that_any_life_gives(seed):
    random = np.random.default_rng(seed)
    cost, age, share = random.uniform([0.3, 5, 0.02], [12, 95, 0.98])

    def worst(times):
        moments = np.append(random.uniform(0, 100, 500), np.append(times, [0, age]) + 1e-9)
        losses = run_out(times, 100, cost, moments)[0]
        return share * losses[moments <= age].max() + (1 - share) * losses[moments > age].max()

    best = best_of(inspections.plans_for_known_share(100, cost, 1, age, share))
    assert worst(best.times) == approx(best.worst_loss)
    assert all(worst(times) > best.worst_loss - 1e-8 for times in nudged(best.times))
    assert (
        best.worst_loss
        <= best_of(inspections.plans_for_unknown_life(100, cost, 1)).worst_loss + 1e-8
    )


@pytest.mark.parametrize(("share", "q", "checks", "rate", "first", "last"), RENEWALS)
def test_renewal_references(share, q, checks, rate, first, last):
    times, found = inspections.renewal_plan(checks, q, share)
    assert found == approx(rate, abs=5e-5)
    assert 100 * np.append(times[: len(first)], times[-1]) == approx([*first, last], abs=0.005)
    assert best_of(inspections.plans_with_renewal(1, q, 1, share)).worst_loss <= found


def test_renewal_agrees_with_simulation_and_cannot_be_nudged():
    best, random = (
        best_of(inspections.plans_with_renewal(100, 0.7, 1, 0.3)),
        np.random.default_rng(3),
    )
    for moment in np.append(0, best.times) + 1e-9:
        loss, length = run_out(
            best.times, 100, 0.7, np.where(random.random(200_000) < 0.3, moment, 101)
        )
        assert loss.sum() / length.sum() == approx(best.worst_loss, rel=0.01)

    def worst(times):
        loss, length = run_out(times, 100, 0.7, np.append(0, times) + 1e-9)
        return ((0.3 * loss + 0.7 * 0.7 * len(times)) / (0.3 * length + 70)).max()

    assert all(worst(times) > best.worst_loss for times in nudged(best.times))
    for count in (len(best.times) - 1, len(best.times) + 1):
        rival = optimize.minimize(
            lambda t: worst(np.sort(t).clip(0, 99)), np.linspace(12, 85, count)
        )
        assert rival.fun > best.worst_loss

import numpy as np
import pytest
from pytest import approx

from guardband import plan


@pytest.mark.parametrize(("threshold", "expected"), [(1, 0.994626), (2, 0.995691), (3, 0.987078)])
def test_repair_threshold_references_and_simulation(threshold, expected):
    times = {"interval": 100, "planned_downtime": 2, "failure_downtime": 24, "mission": 200}
    found = plan.group_threshold(1000, units=3, **times).to_json()["tables"]["options"][
        threshold - 1
    ]
    assert found["availability"] == approx(expected, abs=5e-7)
    random = np.random.default_rng(2)
    ends = np.sort(random.exponential(1000, (200_000, 3)))
    noticed = ends[:, threshold - 1] + random.exponential(100, 200_000)
    up, down = np.minimum(noticed, ends[:, 2]), np.where(noticed < ends[:, 2], 2, 24)
    assert down.sum() / (up + down).sum() == approx(1 - expected, rel=0.01)
    ready = (ends[:, 2] - 200).clip(0, up).sum() / (up + down).sum()
    assert found["mission_availability"] == approx(ready, abs=0.001)


def test_outage_chain_agrees_with_its_formula_and_a_simulated_calendar():
    items = [
        plan.Item(name="a", rate=rate, duration=duration, overlap=overlap)
        for rate, duration, overlap in ((0.02, 3, 0), (0.01, 8, 0.6), (0.005, 2, 0.4))
    ]
    chain = plan.chain_availability(items)
    assert chain["outage_rate"] == approx(0.02 + 0.004 + 0.003)
    assert chain["outage_rate"] * chain["outage_duration"] == approx(
        0.06 + 0.006 * 5 + 0.004 * 8 + 0.003 * 2
    )
    random, hours = np.random.default_rng(3), 2_000_000
    stops, own = np.full(random.poisson(0.02 * hours), 3.0), []
    for item in items[1:]:
        shared = random.random(random.poisson(item.rate * hours)) < item.overlap
        joined = random.choice(len(stops), shared.sum(), replace=False)
        stops[joined] = np.maximum(stops[joined], item.duration)
        own += [item.duration] * (~shared).sum()
    every = np.append(stops, own)
    assert (len(every) / hours, every.mean()) == approx(
        (chain["outage_rate"], chain["outage_duration"]), rel=0.015
    )

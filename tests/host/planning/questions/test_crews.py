from random import Random

import numpy as np
import pytest
from pytest import approx

from guardband import plan

RESERVES = [
    (.5, [.05, .1], "012345678"), (.5, [.5], "000123457"), (.5, [1], "-00001345"),
    (.5, [1.5], "--0000124"), (1, [.01], "123456789"), (1, [.05], "012356789"),
    (1, [.1], "012345678"), (1, [.5], "001235678"), (1, [1], "000134567"),
    (1, [1.5], "000023456"), (1, [2], "-00012346"), (1, [2.5], "-00001345"),
    (5, [.01, .05], "0123456789"), (5, [2], "0012345679"), (5, [2.5], "0012345678"),
    (10, [.01, .5, 1, 1.5], "0123456789"), (10, [2.5], "0013456789"),
    (10, [5], "0012346789"), (10, [7.5], "0012345679"),
]  # fmt: skip


def values(crews, quick_rate, service_rate):
    """The value of keeping 1, 2... crews busy. Empty if the crews are overloaded."""
    times = {"quick_time": 1 / service_rate, "long_time": 10 / service_rate}
    prices = dict.fromkeys(("quick_value", "long_value", "delay_cost"), 0.95)
    answer = plan.crews_in_reserve(crews=crews, quick_rate=quick_rate, **times, **prices)
    return [row[1] for table in answer.tables for row in reversed(table.rows)]


@pytest.mark.parametrize(("service_rate", "quick_rates", "digits"), RESERVES)
def test_reserve_references(service_rate, quick_rates, digits):
    def digit(crews, quick_rate):
        found = values(crews, quick_rate, service_rate)
        return str(np.argmax(found)) if found else "-"

    for rate in quick_rates:
        assert "".join(digit(crews, rate) for crews in range(11 - len(digits), 11)) == digits


def test_reserve_values_and_simulation():
    found = values(5, 0.5, 1)
    assert found == approx([0.0901, 0.1797, 0.2569, 0.2223, -0.5620], abs=5e-5)
    quick, long, earned, clock = 0, 3, 0, 0
    for draw in np.random.default_rng(1).random(200_000).tolist():
        working = min(quick, 5 - long)
        rate = 0.5 + working + 0.1 * long
        event = (draw * rate > 0.5) + (draw * rate > 0.5 + working)  # arrival, quick or long done
        clock, earned = clock + 1 / rate, earned + 0.95 * ((event > 0) - quick / rate)
        quick, long = quick + (event == 0) - (event == 1), long - (event == 2)
        long += quick + long < 3
    assert earned / clock == approx(found[2], abs=0.01)


def test_a_reserve_never_starves_the_long_jobs():
    work = {"crews": 5, "quick_rate": 0.5, "quick_time": 1, "long_time": 10}
    assert plan.crews_in_reserve(**work)["reserve"] == 2
    assert plan.crews_in_reserve(**work, long_rate=0.35)["reserve"] == 1
    assert plan.crews_in_reserve(**work, long_rate=0.35)["most_throughput"] == approx(0.85)
    assert plan.crews_in_reserve(**work)["most_throughput"] == approx(0.5 + 4.5 / 10)


def test_split_reference_and_simulation():
    answer = plan.split_capacity(job_rate=1, total_rate=1)
    first, lost = answer["first_rate"], answer["lost_share"]
    assert (first, lost, answer.gain.values["baseline"]) == approx((0.5858, 0.3977, 0.4), abs=5e-5)
    assert min(answer.chart.series["Lost"]) > lost  # at every hundredth of the total rate
    random, clock, free_at, missed = Random(5), 0, [0, 0], 0
    for _ in range(100_000):
        clock += random.expovariate(1)
        crew = next((crew for crew in (0, 1) if free_at[crew] <= clock), None)
        if crew is None:
            missed += 1
        else:
            free_at[crew] = clock + random.expovariate((first, 1 - first)[crew])
    assert missed / 100_000 == approx(lost, abs=0.006)

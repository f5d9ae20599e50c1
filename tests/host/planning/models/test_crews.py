"""Crews in reserve, the order of jobs, and a split of capacity."""

import itertools
from random import Random

import numpy as np
import pytest
from pytest import approx

from guardband.planning.models import NotApplicable, crew_split, job_order, queue_rules
from guardband.planning.models.crew_reserve import Workload, keeping_busy

# The quick service rate and arrival rates; then for up to 10 crews, the best number busy less one.
# fmt: off
RESERVES = [
    (.5, [.05, .1], "012345678"), (.5, [.5], "000123457"), (.5, [1], "-00001345"),
    (.5, [1.5], "--0000124"), (1, [.01], "123456789"), (1, [.05], "012356789"),
    (1, [.1], "012345678"), (1, [.5], "001235678"), (1, [1], "000134567"),
    (1, [1.5], "000023456"), (1, [2], "-00012346"), (1, [2.5], "-00001345"),
    (5, [.01, .05], "0123456789"), (5, [2], "0012345679"), (5, [2.5], "0012345678"),
    (10, [.01, .5, 1, 1.5], "0123456789"), (10, [2.5], "0013456789"),
    (10, [5], "0012346789"), (10, [7.5], "0012345679"),
]
# fmt: on


def values(crews, quick_rate, service_rate):
    work = Workload(crews, quick_rate, 1 / service_rate, 10 / service_rate)
    return [keeping_busy(work, busy).value(work, 0.95, 0.95, 0.95) for busy in range(1, crews + 1)]


@pytest.mark.parametrize(("service_rate", "quick_rates", "digits"), RESERVES)
def test_reserve_references(service_rate, quick_rates, digits):
    def digit(crews, quick_rate):
        try:
            return str(np.argmax(values(crews, quick_rate, service_rate)))
        except NotApplicable:
            return "-"

    for rate in quick_rates:
        assert "".join(digit(crews, rate) for crews in range(11 - len(digits), 11)) == digits


def test_reserve_values_and_simulation():
    found = values(5, 0.5, 1)
    assert found == approx([0.0901, 0.1797, 0.2569, 0.2223, -0.5620], abs=5e-5)
    random, quick, long, earned, clock = Random(1), 0, 3, 0, 0
    for _ in range(200_000):
        rates = [0.5, min(quick, 5 - long), 0.1 * long]
        stay, [event] = random.expovariate(sum(rates)), random.choices(range(3), rates)
        clock, earned = clock + stay, earned + 0.95 * ((event > 0) - quick * stay)
        quick, long = quick + (event == 0) - (event == 1), long - (event == 2)
        long += quick + long < 3
    assert earned / clock == approx(found[2], abs=0.01)


@pytest.mark.parametrize(
    ("rule", "expected", "rank", "interrupts"),
    [
        ("arrival order", 4.79, lambda job: job[0], False),
        ("newest first", 3.33, lambda job: -job[0], True),
        ("shortest next", 3.05, lambda job: job[1], False),
        ("shortest remaining", 1.9, lambda job: job[1], True),
    ],
)
def test_queue_references_and_simulation(rule, expected, rank, interrupts):
    found = queue_rules.mean_times_in_system(np.array([0.63, 0.07]), np.array([0.5, 5.5]))[rule]
    assert found == approx(expected, abs=0.05 if rule == "shortest remaining" else 0.005)
    random, queue, clock, total, count = Random(2), [], 0, 0, 150_000
    for _ in range(count):
        arrival = clock + random.expovariate(0.7)
        while queue and clock + queue[0][1] <= arrival:
            came, left = queue.pop(0)
            clock += left
            total += clock - came
            queue.sort(key=rank)
        if queue:
            queue[0][1] -= arrival - clock
        clock = arrival
        queue.append([arrival, 0.5 if random.random() < 0.9 else 5.5])
        if interrupts:
            queue.sort(key=rank)
    assert total / count == approx(found, rel=0.05)


def test_small_fleet_references():
    found = [
        queue_rules.machines_working(10, [0.03, 0.03], d, interruptible=False)
        for d in ((1, 5), (5, 1))
    ]
    assert found == approx([5.374, 5.163], abs=5e-4)


@pytest.mark.parametrize("interruptible", [False, True])
def test_small_fleet_agrees_with_simulation(interruptible):
    random, queue, area, clock = Random(3), [], 0, 0
    for _ in range(150_000):
        working = 4 - len(queue)
        rates = [0.2 * working, 0.01 * working, 1 / (0.5, 10)[queue[0]] if queue else 0]
        area, clock = area + working / sum(rates), clock + 1 / sum(rates)
        [event] = random.choices(range(3), rates)
        if event == 2:
            queue = sorted(queue[1:])
        else:
            queue = sorted([*queue, event]) if interruptible else [*queue, event]
    found = queue_rules.machines_working(4, [0.2, 0.01], (0.5, 10), interruptible=interruptible)
    assert area / clock == approx(found, abs=0.05)


def test_no_order_of_jobs_costs_less():
    random = Random(4)
    jobs = [job_order.Job(str(n), [random.uniform(1, 9)], random.uniform(0, 5)) for n in range(6)]
    least = min(map(job_order.waiting_cost, itertools.permutations(jobs)))
    assert job_order.waiting_cost(job_order.order_jobs(jobs)) == approx(least)


def test_a_job_that_has_outlasted_the_quick_cases_is_put_down_only_if_it_may_be():
    begun, other = job_order.Job("a", [1, 1, 9], work_done=2, in_hand=True), job_order.Job("b", [4])
    assert begun.time_left == 7
    assert job_order.order_jobs([other, begun]) == [begun, other]
    assert job_order.order_jobs([begun, other], interruptible=True) == [other, begun]


def test_split_reference_and_simulation():
    first = crew_split.best_first_rate(1, 1)
    lost = [
        crew_split.lost_share(1, rate, 1 - rate)
        for rate in (first, 0.5, first - 0.01, first + 0.01)
    ]
    assert (first, *lost[:2]) == approx((0.5858, 0.3977, 0.4), abs=5e-5)
    assert min(lost[1:]) > lost[0]
    random, clock, free_at, missed = Random(5), 0, [0, 0], 0
    for _ in range(100_000):
        clock += random.expovariate(1)
        crew = next((crew for crew in (0, 1) if free_at[crew] <= clock), None)
        if crew is None:
            missed += 1
        else:
            free_at[crew] = clock + random.expovariate((first, 1 - first)[crew])
    assert missed / 100_000 == approx(lost[0], abs=0.006)

import itertools
from random import Random

import numpy as np
import pytest
from pytest import approx

from guardband import plan
from guardband.errors import UserError
from guardband.planning.questions.job_queue import machines_down, mean_turnarounds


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
    found = mean_turnarounds(np.array([0.63, 0.07]), np.array([0.5, 5.5]))[rule]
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
    found = [machines_down(10, [0.03, 0.03], order, False) for order in ((1, 5), (5, 1))]
    assert found == approx([10 - 5.374, 10 - 5.163], abs=5e-4)


@pytest.mark.parametrize("interruptible", [False, True])
def test_small_fleet_agrees_with_simulation(interruptible):
    queue, area, clock = [], 0, 0
    for draw in np.random.default_rng(3).random(150_000).tolist():
        working = 4 - len(queue)
        rate = 0.21 * working + (1 / (0.5, 10)[queue[0]] if queue else 0)
        area, clock = area + len(queue) / rate, clock + 1 / rate
        if draw * rate >= 0.21 * working:
            queue = sorted(queue[1:])
        else:
            queue.append(int(draw * rate >= 0.2 * working))
            if interruptible:
                queue.sort()
    assert area / clock == approx(machines_down(4, [0.2, 0.01], (0.5, 10), interruptible), abs=0.05)


def test_no_order_of_jobs_costs_less():
    random = Random(4)
    jobs = [
        plan.Job(name=name, duration=random.uniform(1, 9), cost_rate=random.uniform(0, 5))
        for name in "abcdef"
    ]
    costs = {
        tuple(job.name for job in order): np.cumsum([job.duration for job in order])
        @ [job.cost_rate for job in order]
        for order in itertools.permutations(jobs)
    }
    answer = plan.order_jobs(jobs)
    assert answer["waiting_cost"] == approx(costs[tuple(answer["order"])])
    assert answer["waiting_cost"] == approx(min(costs.values()))


def test_a_job_that_has_become_long_is_interrupted_only_if_that_is_allowed():
    begun = [plan.Job(name="a", duration=time, work_done=2, in_hand=True) for time in (1, 1, 9)]
    other = plan.Job(name="b", duration=4)
    rows = plan.order_jobs([other, *begun]).tables[0].rows
    assert [row[:2] for row in rows] == [("a", 7), ("b", 4)]
    assert plan.order_jobs([*begun, other], interruptible=True)["order"] == ["b", "a"]


def test_two_jobs_of_one_name_are_not_merged_silently():
    jobs = [plan.Job(name="press", duration=4, cost_rate=cost) for cost in (500, 20)]
    with pytest.raises(UserError, match="differ in cost_rate"):
        plan.order_jobs(jobs)

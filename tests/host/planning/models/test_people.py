"""Procedures, tasks and alarm load."""

from random import Random

import numpy as np
import pytest
from pytest import approx

from guardband.planning.models import operator_error, procedure


def test_refuelling_reference():
    pumps = procedure.in_parallel(0.85, 2) ** 2
    diagnosed = procedure.repaired_until_passed(pumps, procedure.Checker(0.772, 0.227), 0.94)
    checked = procedure.redone_until_passed(0.997, procedure.typical_checker(0.997))
    found = pumps, diagnosed, checked, diagnosed * checked
    assert found == approx((0.955506, 0.951912, 0.997, 0.949057), abs=1e-6)


def test_loops_of_checking_agree_with_simulation():
    random, checker = Random(1), procedure.Checker(0.9, 0.7)

    def ends_right(first, later):
        right = random.random() < first
        while random.random() < (0.1 if right else 0.7):
            right = random.random() < later
        return right

    found = (
        procedure.redone_until_passed(0.6, checker),
        procedure.repaired_until_passed(0.6, checker, 0.9),
    )
    drawn = [np.mean([ends_right(0.6, later) for _ in range(50_000)]) for later in (0.6, 0.9)]
    assert found == approx(drawn, abs=0.006)


@pytest.mark.parametrize(
    ("corrected", "compensated", "expected"),
    [(0.6, 0.03, 0.9408), (0.6, 0, 0.912), (0, 0.03, 0.882), (0, 0, 0.855)],
)
def test_operator_plus_machine_references_and_simulation(corrected, compensated, expected):
    assert operator_error.task_succeeds(0.9, corrected, 0.95, compensated) == approx(expected)
    draws = np.random.default_rng(2).random((200_000, 4)) < [
        0.9,
        corrected,
        0.95,
        compensated / 0.05,
    ]
    assert (draws[:, :2].any(1) & draws[:, 2:].any(1)).mean() == approx(expected, abs=0.003)


def test_a_task_and_its_blame_agree_with_simulation():
    slips = np.random.default_rng(3).binomial([20, 2], [0.005, 0.04], (200_000, 2)) > 0
    task = [0.995, 0.96], [20, 2]
    assert operator_error.task_right(*task) == approx(1 - slips.any(1).mean(), abs=0.003)
    assert operator_error.blame_by_operation(*task) == approx(slips[slips.any(1)].mean(0), abs=0.01)


def test_alarm_load_reference_and_simulation():
    states = operator_error.load_states(0.3, 1, 3, 2)
    right = states @ operator_error.RIGHT_BY_STATE
    assert (*states[:2], right) == approx((0.0081, 0.073380, 0.973656), abs=5e-7)
    blame = operator_error.blame_by_state(states, operator_error.RIGHT_BY_STATE)
    assert blame[0] == approx(0.0081 * 0.055 / (1 - right))
    random, clock, ends, crowded, late = Random(4), 0, [], [], []
    for _ in range(200_000):
        clock += random.expovariate(0.3)
        ends = [end for end in ends if end > clock]
        start = ends[-1] if ends else clock
        crowded.append(len(ends) > 3)
        late.append(start - clock > 2)
        ends.append(start + random.expovariate(1))
    # The model takes the two as independent, so each is checked on its own.
    assert np.mean(crowded) == approx(states[0], rel=0.1)
    assert np.mean(late) == approx(states[1] / (1 - states[0]), rel=0.04)


def test_a_response_agrees_with_simulation():
    chances = [0.9, 0.95, 0.8, 0.5, 0.85, 0.4]
    draws = np.random.default_rng(5).random((200_000, 6)) < chances
    right, present, survives, restored, timely, corrected = draws.T
    good = present & np.where(right, timely & (survives | restored), survives & corrected)
    assert operator_error.response_succeeds(*chances) == approx(good.mean(), abs=0.004)

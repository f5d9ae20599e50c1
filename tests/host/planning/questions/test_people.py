from random import Random

import numpy as np
import pytest
from pytest import approx

from guardband import plan

ALARMS = {"alarm_rate": 0.3, "handling_time": 1, "may_wait": 2}


def test_refuelling_reference():
    pumps = plan.Step(name="pumps", right=0.85, units=2).possibility() ** 2
    diagnosis = plan.Step(
        name="diagnose", kind="repair", right=0.94, passes_good=0.772, rejects_bad=0.227
    )
    diagnosed, checked = (
        diagnosis.checked(pumps),
        plan.Step(name="look", kind="redo").checked(0.997),
    )
    found = pumps, diagnosed, checked, diagnosed * checked
    assert found == approx((0.955506, 0.951912, 0.997, 0.949057), abs=1e-6)


def test_loops_of_checking_agree_with_simulation():
    random, check = Random(1), {"name": "check", "passes_good": 0.9, "rejects_bad": 0.7}

    def ends_right(first, later):
        right = random.random() < first
        while random.random() < (0.1 if right else 0.7):
            right = random.random() < later
        return right

    found = (
        plan.Step(kind="redo", **check).checked(0.6),
        plan.Step(kind="repair", right=0.9, **check).checked(0.6),
    )
    drawn = [np.mean([ends_right(0.6, later) for _ in range(50_000)]) for later in (0.6, 0.9)]
    assert found == approx(drawn, abs=0.006)


def test_a_step_can_be_read_off_a_curve():
    answer = plan.procedure_right([plan.Step(name="fill", curve="10=0.99 30=0.89", level=20)])
    assert answer["possibility"] == approx(0.94)
    assert answer.tables[0].rows == [("fill: level", 20, approx(0.941), approx(0.939))]


@pytest.mark.parametrize(
    ("corrected", "compensated", "expected"),
    [(0.6, 0.03, 0.9408), (0.6, 0, 0.912), (0, 0.03, 0.882), (0, 0, 0.855)],
)
def test_operator_plus_machine_references_and_simulation(corrected, compensated, expected):
    task = [plan.Operation(name="all", right=0.9)]
    answer = plan.task_success(task, checked=corrected, survives=0.95, compensated=compensated)
    assert answer["success"] == approx(expected)
    chances = [0.9, corrected, 0.95, compensated / 0.05]
    draws = np.random.default_rng(2).random((200_000, 4)) < chances
    assert (draws[:, :2].any(1) & draws[:, 2:].any(1)).mean() == approx(expected, abs=0.003)


def test_a_task_and_its_blame_agree_with_simulation():
    slips = np.random.default_rng(3).binomial([20, 2], [0.005, 0.04], (200_000, 2)) > 0
    task = [plan.Operation(name="a", right=p, count=n) for p, n in ((0.995, 20), (0.96, 2))]
    answer = plan.task_success(task)
    assert answer["error_free"] == approx(1 - slips.any(1).mean(), abs=0.003)
    assert answer.chart.series["Blame"] == approx(slips[slips.any(1)].mean(0), abs=0.01)


def test_alarm_load_reference_and_simulation():
    answer = plan.alarm_load(**ALARMS)
    right, (states, blame) = answer["right"], answer.chart.series.values()
    assert (*states[:2], right) == approx((0.0081, 0.073380, 0.973656), abs=5e-7)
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
    names = ("present", "survives", "restored", "timely", "corrected")
    options = dict(zip(names, chances[1:], strict=True))
    answer = plan.alarm_load(**ALARMS, right_by_state=[0.9] * 3, **options)
    assert answer["success"] == approx(good.mean(), abs=0.004)

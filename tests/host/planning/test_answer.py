import math

import numpy as np
import pytest
from pytest import approx

from guardband import plan
from guardband.errors import UserError
from guardband.planning.answer import plot_figure
from guardband.planning.wording import as_percent, as_text


def test_an_answer_has_its_gain_its_flatness_and_its_plot():
    answer = plan.replacement_age("weibull 2.5 1000", preventive_cost=100, failure_cost=1000)
    document = answer.to_json()
    assert document["gain"]["share"] == approx(1 - 0.4751 / 1.1271, rel=1e-3)
    assert document["flatness"]["low"] < answer["age"] < document["flatness"]["high"]
    assert document["tables"]["options"][-1]["age"] is None
    curve, baseline = plot_figure(answer).data
    assert baseline.y[0] == approx(1.1271, rel=1e-3)
    assert curve.x[np.argmin(curve.y)] == approx(answer["age"], rel=0.01)


def test_a_mistake_names_its_field():
    with pytest.raises(UserError, match="`failure_cost` must be above 0") as caught:
        plan.replacement_age(100, preventive_cost=1, failure_cost=math.nan)
    assert caught.value.field == "failure_cost"
    with pytest.raises(UserError, match="`duration`"):
        plan.Job(name="belt", duration=-1)


def test_numbers_keep_the_digits_that_matter():
    shown = [as_text(n) for n in (0.12345, 123456.7, 9999.9, 0.9999912)]
    assert shown == ["0.1235", "123457", "10000", "0.9999912"]
    assert [as_percent(n) for n in (0.5, 0.995691, 1)] == ["50 %", "99.57 %", "100 %"]


def test_the_sensitivity_equals_the_answer_for_the_changed_input():
    def swapping(spares):
        lives = {"long": (9, 0), "short": (1, spares)}
        types = [plan.PartType(name=n, life=life, spares=s) for n, (life, s) in lives.items()]
        return plan.machines_kept_running(types, machines=3, period=1)

    def chain(share):
        kiln = plan.Item(name="kiln", rate=0.01, duration=8 * share, unavailability=0.02 * share)
        return plan.chain_availability([plan.Item(name="mill", rate=0.02, duration=1), kiln])

    def task(right):
        return plan.task_success([plan.Operation(name="type", count=20, right=right)])

    for before, name, after in (
        (swapping(0), "short", swapping(1)["mean_working"]),
        (chain(1), "kiln", chain(0.5)["technical_utilisation"]),
        (task(0.99), "type", 1 - 0.995**20),
    ):
        assert before.flatness.values == {"most_sensitive": name, "value": approx(after)}

import json

import pytest

from tests.support.markov_chains import TEXTBOOK

MODEL = {"transitions": TEXTBOOK, "preventive_cost": 0.4, "failure_cost": 1}


@pytest.fixture
def solve(cli, tmp_path):
    def run(*flags, encoding="utf-8", **changes):
        path = tmp_path / "model.json"
        path.write_text(json.dumps(MODEL | changes), encoding=encoding)
        return cli("solve", path, *flags)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_capped_model(solve, encoding):
    answer = solve("--json", max_failure_rate=0.06, encoding=encoding).json
    assert answer["limit_state"] == 3
    assert answer["cost_rate"] == pytest.approx(0.20190, abs=5e-6)
    assert answer["failure_rate"] == pytest.approx(0.054198, abs=5e-7)
    assert answer["lp_cost_rate"] == pytest.approx(0.195124, abs=5e-7)


def test_semi_markov_model(solve):
    assert solve("--json", step_times=2).json["cost_rate"] == pytest.approx(0.18171 / 2, abs=5e-6)
    assert solve("--json", step_times=[1] * 6, failure_time=3).json["availability"] < 0.9


def test_answers_in_words(solve):
    assert solve().out.startswith("Service from state 4 up.")
    assert solve(preventive_cost=0.8).out.startswith("Run to failure")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transitions": [[0.5, 0.4], [0, 1]]}, "row 0 of transitions"),
        ({"transitions": [[0.5, "0.5"], [0, 1]]}, "transitions[0][1] must be a number"),
        ({"transitions": 3}, "rows of numbers"),
        ({"transitions": [1, 0]}, "row 0"),
        ({"failure_cost": None}, "lacks the key failure_cost"),
        ({"failure_cost": True}, "failure_cost must be a number"),
        ({"preventive_cost": -1}, "preventive_cost must be"),
        ({"max_failure_rat": 0.06}, "use max_failure_rate"),
        ({"max_failure_rate": 0}, "the least that any limit gives is 0.03"),
        ({"step_times": [1, 2]}, "step_times must be one time above 0, or 6"),
    ],
)
def test_mistakes_are_named(solve, changes, message):
    outcome = solve("--json", **changes)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err

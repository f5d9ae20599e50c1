import json

import pytest

from guardband.config.policy_file import format_policy, parse_policy, policy_document
from guardband.errors import UserError
from guardband.learning import Life, learn, replay
from tests.support.simulated_fleets import WearProcess

# The least that a file of version 1 holds. Every later release must read it.
VERSION_1 = """{"format": "guardband-policy", "version": 1,
  "tolerance": {"nominal": 0, "high": {"main": 10, "preventive": 7}, "vote": [2, 2]},
  "strategy": "limit", "explanation": [], "goal": {"preventive_cost": 1, "failure_cost": 10},
  "evidence": {"lives": 0, "failures": 0, "services": 0, "readings": 0}}"""


@pytest.fixture(scope="module")
def policy():
    return learn(WearProcess().lives(6, 1), WearProcess().goal())


def test_a_policy_comes_back_whole(policy):
    assert policy.wear is not None
    assert parse_policy(format_policy(policy), "p.json") == policy


def test_version_1_is_read():
    assert replay(parse_policy(VERSION_1), Life("a", range(5), [8, 0, 7, 7, 9])) == 3


@pytest.mark.parametrize("model", [None, 3, {"signal": None, "wear": {"other": 1}, "basis": None}])
def test_a_model_that_cannot_be_read_costs_only_the_model(policy, model):
    read = parse_policy(json.dumps(policy_document(policy) | {"model": model, "later": 1}))
    assert (read.tolerance, read.prediction, read.wear) == (
        policy.tolerance,
        policy.prediction,
        None,
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"version": 1', '"version": 2', "newer Guardband"),
        ('"version": 1', '"version": true', "version"),
        ("guardband-policy", "other", "not a policy file"),
        ('"preventive": 7', '"preventive": 11', "outside the main limit"),
        ('"preventive": 7', '"preventive": NaN', "finite"),
        ('"preventive": 7', '"preventive": 7, "preventive": 8', "twice"),
        ('"failure_cost": 10', '"failure_cost": -1', "failure cost must be"),
        ('"strategy": "limit",', "", "strategy"),
        ('"strategy"', "strategy", "line 3"),
        ("[]", "[" * 100_000, "not valid JSON"),
        ("[]", '[], "curve": {"limits": [1, 2], "cost_rate": [1], "cost_rate_low": [1], '
         '"cost_rate_high": [1], "failure_probability": [0]}', "one entry for each limit"),
    ],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_a_wrong_file_is_refused_by_name(old, new, words):
    with pytest.raises(UserError, match=f"p.json.*{words}"):
        parse_policy(VERSION_1.replace(old, new), "p.json")

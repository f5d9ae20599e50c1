"""Replays a history under a policy that may have been learned from another file."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from guardband.domain.durations import DAY_S
from guardband.errors import UserError
from guardband.history.dataset import HistoryDataset
from guardband.history.messages import quoted
from guardband.learning import Life, Policy, remaining_life, replay
from guardband.learning.numerics import INTERVAL_QUANTILES
from guardband.learning.replaying import needed_columns


def replay_history(
    policy: Policy,
    dataset: HistoryDataset,
    horizon: float | None,
    progress: Callable[[float], None],
) -> list[dict[str, Any]]:
    """Each unit's first call for service, as JSON. With a `horizon`, which is a time of the file,
    also its remaining life and its chance of failing before then.
    """
    lives, units = _matched_lives(policy, dataset), []
    for at, life in enumerate(lives):
        unit = {"unit": life.unit, "service_at": dataset.time(at, replay(policy, life))}
        if horizon is not None:
            unit |= _forecast(policy, life, float(dataset.age(at, horizon)))
        units.append(unit)
        progress((at + 1) / len(lives))
    return units


def _matched_lives(policy: Policy, dataset: HistoryDataset) -> list[Life]:
    """The lives, with their columns in the policy's order."""
    goal = policy.goal
    if not goal.channels:  # learned from no lives at all
        return dataset.lives()
    if dataset.history.time_axis.dated and goal.time_unit_s != DAY_S:
        dataset.warn("The policy does not count time in days, so its ages do not fit here.")
    places = _column_places(policy, dataset)
    codes = {
        at: _label_codes(dataset, place, goal.regime_labels.get(goal.columns[at]))
        for at, place in enumerate(places)
        if place >= len(dataset.history.value_names)
    }
    lives, values = [], len(goal.channels)
    for life in dataset.lives():
        missing = np.full((len(life.ages), 1), np.nan)
        table = np.hstack([life.values, life.regimes, missing])[:, places]
        for at, code in codes.items():
            table[:, at] = table[:, at] if code is None else code[table[:, at].astype(int)]
        lives.append(replace(life, values=table[:, :values], regimes=table[:, values:]))
    return lives


def _column_places(policy: Policy, dataset: HistoryDataset) -> list[int]:
    """Where each of the policy's columns is: by name, or else by order. -1 if it is not needed."""
    goal, names = policy.goal, dataset.names
    needed = needed_columns(policy.typed_tolerance, goal)
    if set(needed) <= set(names):
        return [names.index(name) if name in names else -1 for name in goal.columns]
    shape = len(dataset.history.value_names), len(dataset.history.regime_names)
    if shape != (len(goal.channels), len(goal.regimes)):
        lacking = ", ".join(quoted(name) for name in dict.fromkeys(needed) if name not in names)
        raise UserError(f"the policy needs {lacking}; give the --value and --regime that it had")
    pairs = zip(names, goal.columns, strict=True)
    own, theirs = next(pair for pair in pairs if pair[0] != pair[1])
    dataset.warn(f"Columns are matched by order: {quoted(own)} stands for {quoted(theirs)}.")
    return list(range(len(names)))


def _label_codes(dataset: HistoryDataset, place: int, known: list[str] | None) -> np.ndarray | None:
    """The policy's number for each word in a regime column. None if both have numbers."""
    name = dataset.history.regime_names[place - len(dataset.history.value_names)]
    labels = dataset.history.regime_labels.get(name)
    if (labels is None) != (known is None):
        raise UserError(f"{quoted(name)} holds words in only one of the history and the policy")
    if labels is None or known is None:
        return None
    if unknown := [label for label in labels if label not in known]:
        dataset.warn(f"The policy has no condition {quoted(unknown[0])}; its rows do not vote.")
    return np.array([known.index(label) if label in known else np.nan for label in labels])


def _forecast(policy: Policy, life: Life, horizon_age: float) -> dict[str, Any]:
    """The time left after the last reading, and the chance of failure before an age."""
    if policy.wear is None:
        raise UserError("this policy holds no model of wear, so it cannot tell remaining life")
    left = remaining_life(policy, life)
    if left is None:
        return {"remaining_life": None, "failure_probability": None}
    low, high = map(left.quantile, INTERVAL_QUANTILES)
    return {
        "remaining_life": {"low": low, "median": left.quantile(0.5), "high": high},
        "failure_probability": left.chance_within(horizon_age - life.end_age),
    }

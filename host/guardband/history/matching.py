"""Sets a history beside a policy that may have been learned from another file."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from guardband.cli.output import warn
from guardband.domain.durations import DAY_S
from guardband.errors import UserError
from guardband.history.dataset import HistoryDataset
from guardband.history.parsing.remarks import quoted
from guardband.history.parsing.times import Clock
from guardband.learning import Life, Policy, remaining_life
from guardband_protocol import tolerances


def lives_for(policy: Policy, fleet: HistoryDataset) -> list[Life]:
    """The fleet's lives, with their columns in the policy's order."""
    goal = policy.goal
    if not goal.channels:  # learned from no lives at all
        return fleet.lives()
    if fleet.history.clock.dated and goal.time_unit_s != DAY_S:
        warn("The policy does not count time in days, so what it says of ages does not fit here.")
    places = _places(policy, fleet)
    codes = {
        at: _recoded(fleet, place, goal.regime_labels.get(goal.columns[at]))
        for at, place in enumerate(places)
        if place >= len(fleet.history.value_names)
    }
    lives, values = [], len(goal.channels)
    for life in fleet.lives():
        missing = np.full((len(life.ages), 1), np.nan)
        table = np.hstack([life.values, life.regimes, missing])[:, places]
        for at, code in codes.items():
            table[:, at] = table[:, at] if code is None else code[table[:, at].astype(int)]
        lives.append(replace(life, values=table[:, :values], regimes=table[:, values:]))
    return lives


def _places(policy: Policy, fleet: HistoryDataset) -> list[int]:
    """Where each of the policy's columns is: by name, or else by order. -1 if it is not needed."""
    goal, names, tolerance = policy.goal, fleet.names, policy.tolerance
    needed = tolerances.inputs(tolerance | {"running": None})
    if goal.has_main or not needed:
        needed += goal.channels[:1]
    if set(needed) <= set(names):
        return [names.index(name) if name in names else -1 for name in goal.columns]
    shape = len(fleet.history.value_names), len(fleet.history.regime_names)
    if shape != (len(goal.channels), len(goal.regimes)):
        lacking = ", ".join(quoted(name) for name in dict.fromkeys(needed) if name not in names)
        raise UserError(f"the policy needs {lacking}; give the --value and --regime that it had")
    pairs = zip(names, goal.columns, strict=True)
    own, theirs = next(pair for pair in pairs if pair[0] != pair[1])
    warn(f"Columns are matched by their order: {quoted(own)} stands for {quoted(theirs)}.")
    return list(range(len(names)))


def _recoded(fleet: HistoryDataset, place: int, known: list[str] | None) -> np.ndarray | None:
    """The policy's number for each word in a regime column. None if both have numbers."""
    name = fleet.history.regime_names[place - len(fleet.history.value_names)]
    labels = fleet.history.regime_labels.get(name)
    if (labels is None) != (known is None):
        raise UserError(f"{quoted(name)} holds words in only one of the history and the policy")
    if labels is None or known is None:
        return None
    if unknown := [label for label in labels if label not in known]:
        warn(f"The policy knows no condition {quoted(unknown[0])}; such readings do not vote.")
    return np.array([known.index(label) if label in known else np.nan for label in labels])


def parse_time(text: str, clock: Clock) -> float:
    """A time in the file's terms."""
    try:
        if clock.dated:
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or clock.zone or UTC).timestamp()
        if math.isfinite(time := float(text)):
            return time
    except ValueError:
        pass
    wanted = "a date such as 2030-06-30" if clock.dated else "a number, as in the time column"
    raise UserError(f"--fails-before takes {wanted}")


def forecast(policy: Policy, life: Life, horizon_age: float) -> dict[str, Any]:
    """The time left after the last reading, and the chance of failure before an age."""
    if policy.wear is None:
        raise UserError("this policy holds no model of wear, so it cannot tell remaining life")
    left = remaining_life(policy, life)
    if left is None:
        return {"remaining_life": None, "failure_probability": None}
    chances = {"low": 0.05, "median": 0.5, "high": 0.95}
    return {
        "remaining_life": {name: left.quantile(chance) for name, chance in chances.items()},
        "failure_probability": left.chance_within(horizon_age - life.end_age),
    }

"""The yardstick for a policy: the best that service at a fixed age could do, without a sensor."""

import math
from typing import NamedTuple

from guardband.learning.limits.search import solved
from guardband.learning.limits.sources import FromIncrements
from guardband.learning.limits.vectorised import FilterConfig
from guardband.learning.policy import Policy, Prediction


class FixedAge(NamedTuple):
    age: float | None  # none where running to failure is cheapest
    prediction: Prediction


def best_fixed_age(policy: Policy) -> FixedAge | None:
    """By the policy's wear model, if it has one that fits."""
    if policy.wear is None or policy.misfit:
        return None
    choice = solved(FromIncrements(policy.wear, policy.goal), FilterConfig(by_age=True))
    return FixedAge(choice.limit if math.isfinite(choice.limit) else None, choice.prediction)

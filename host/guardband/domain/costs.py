"""What the end of a life costs."""

from dataclasses import dataclass
from typing import TypeVar

from guardband.domain.reading import Floats

_Amount = TypeVar("_Amount", float, Floats)


@dataclass(frozen=True)
class Costs:
    """The cost of a planned service, and of a failure with its repair, in any one currency."""

    preventive: float
    failure: float

    def of_life(self, failure_probability: _Amount) -> _Amount:
        """The mean cost of one life."""
        return self.preventive + (self.failure - self.preventive) * failure_probability

    def total(self, services: _Amount, failures: _Amount) -> _Amount:
        return self.preventive * services + self.failure * failures

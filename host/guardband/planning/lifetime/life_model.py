"""The life that a question plans with: a distribution that the user gives, or a fitted one."""

from dataclasses import asdict, astuple
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PlainValidator

from guardband.domain.words import counted
from guardband.errors import UserError
from guardband.planning.answer import NotApplicable
from guardband.planning.inputs import MAX_NUMBER, MIN_NUMBER, require
from guardband.planning.lifetime.distributions import Distribution
from guardband.planning.lifetime.fitting import SIGNIFICANCE, DistributionFit, fit, wear_out_p_value
from guardband.planning.lifetime.observed import Lives, Repairs
from guardband.planning.wording import as_text

FEW_FAILURES = 10
FEW_FAILURES_NOTE = "With so few failures, this is only a rough guide."
_DISTRIBUTIONS: dict[str, Any] = {kind.name: kind for kind in Distribution.__subclasses__()}
_LIFE_SYNTAX = (
    "must be a mean life, 'weibull SHAPE SCALE', 'lognormal MEDIAN SIGMA', 'gompertz BASE GROWTH' "
    "or 'linear BASE SLOPE', with positive numbers and decimal points"
)


def parse_life(given: object) -> Distribution:
    """A checked distribution from its description. A single number is an exponential's mean."""
    if isinstance(given, Distribution):
        given = " ".join([given.name, *map(str, astuple(given))])
    words = str(given).lower().split()
    name, *numbers = ["weibull", "1", *words] if len(words) == 1 else words or [""]
    try:
        first, second = map(float, numbers)
        life = _DISTRIBUTIONS[name](np.float64(first), np.float64(second))
    except (KeyError, ValueError):
        raise UserError(_LIFE_SYNTAX) from None
    with np.errstate(all="ignore"):
        if not (min(first, second) >= 0 and MIN_NUMBER <= life.age_at(0.7) <= MAX_NUMBER):
            raise UserError(_LIFE_SYNTAX)
        if not (np.diff(life.landmarks, prepend=0) > 0).all() or not life.mean < 1e3 * MAX_NUMBER:
            raise UserError("is too widely or too narrowly spread to work with")
    return life


def _lives_or_distribution(given: object) -> Lives | Distribution:
    if isinstance(given, Repairs):
        return given.as_lives()
    return given if isinstance(given, Lives) else parse_life(given)


LifeCell = Annotated[Distribution, PlainValidator(parse_life)]  # in a table's `life` column
LifeInput = Annotated[
    Lives | Repairs | Distribution | str | float, PlainValidator(_lives_or_distribution)
]
Family = Annotated[
    Literal["weibull", "lognormal", "gompertz", "linear"],
    BeforeValidator(lambda name: str(name).lower().replace("-", "")),
]


class LifeModel:
    """Fits observed lives, by default with a Weibull. A given distribution is used as it is."""

    def __init__(self, given: LifeInput, family: Family | None = None) -> None:
        self._family = family
        self._lives = given if isinstance(given, Lives) else None
        self.fitted: DistributionFit | None = None
        if self._lives:
            self.fitted = fit(self._lives, family or "weibull")
        else:
            require(family is None, "`distribution` is for fitting lives; `life` names its own")
        self.life = self.fitted.life if self.fitted else parse_life(given)
        self.values = {"distribution": self.life.name, "parameters": asdict(self.life)}

    def check_wear_out(self, advice_without_wear: str) -> str:
        """Refuse to advise planned work if the fitted hazard may rise only by chance.

        A user who named the distribution gets the advice anyway: this then returns a warning to
        append to it. If the wear-out is clear, it returns an empty text.
        """
        p_value = wear_out_p_value(self._lives, self.fitted) if self._lives and self.fitted else 0
        if p_value <= SIGNIFICANCE:
            return ""
        doubt = f"these lives show no clear wear-out (p = {as_text(p_value, 2)})"
        if self._family:
            return f" But {doubt}, so the gain may be chance."
        raise NotApplicable(
            f"{advice_without_wear} for now: {doubt}. If you know that such parts wear, name the "
            "distribution to get the best age for its fit."
        )

    def notes(self, age: float = 0) -> list[str]:
        """What the fit is based on, and whether the observations reach the advised `age`."""
        if self._lives is None:
            return []
        failures, oldest = self._lives.failures, self._lives.time.max()
        notes = [f"Fitted to {counted(failures, 'failure')}: {self.life}."]
        if failures < FEW_FAILURES:
            notes.append(FEW_FAILURES_NOTE)
        if oldest < age < np.inf:
            notes.append(f"No part was observed past age {as_text(oldest)}: this is extrapolated.")
        return notes

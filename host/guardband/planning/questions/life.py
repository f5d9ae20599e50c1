"""The ways to say how long a part lasts: observed lives, repair histories, or a distribution."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, PlainValidator

from guardband.errors import UserError
from guardband.planning.models import NotApplicable, distributions, failure_counts, wear_out
from guardband.planning.models.distributions import Distribution
from guardband.planning.models.fitting import DistributionFit, fit
from guardband.planning.models.lifetimes import Lives
from guardband.planning.questions.answer import counted, figure
from guardband.planning.questions.inputs import LARGEST, require

Family = Annotated[
    Literal["weibull", "lognormal", "gompertz", "linear"],
    BeforeValidator(lambda name: str(name).lower().replace("-", "")),
]
FEW_FAILURES = 10
_KINDS: dict[str, Any] = {kind.name: kind for kind in Distribution.__subclasses__()}
_FORMS = (
    "must be a mean life, 'weibull SHAPE SCALE', 'lognormal MEDIAN SIGMA', 'gompertz BASE GROWTH' "
    "or 'linear BASE SLOPE', with positive numbers and decimal points"
)


@dataclass(frozen=True)
class Repairs:
    """Machines whose repairs leave their wear as it was."""

    failure_ages: Sequence[Sequence[float]]  # a list a machine
    watched_to: Sequence[float]  # the age that each has reached

    def __post_init__(self) -> None:
        machines = len(self.watched_to)
        require(0 < machines == len(self.failure_ages), "give `watched_to` for every machine")
        for ages, end in zip(self.failure_ages, self.watched_to, strict=True):
            require(
                0 < end <= LARGEST and all(0 < age <= end for age in ages),
                "a machine's ages must be above 0, and no failure can follow the end of its watch",
            )

    def as_lives(self) -> Lives:
        return failure_counts.as_lives(self.failure_ages, self.watched_to)


def parse_life(given: object) -> Distribution:
    """A distribution from its description. A mean alone stands for a constant hazard."""
    if isinstance(given, Distribution):
        given = describe(given, exact=True)
    words = str(given).lower().split()
    name, *numbers = ["weibull", "1", *words] if len(words) == 1 else words or [""]
    try:
        first, second = map(float, numbers)
        life = _KINDS[name](np.float64(first), np.float64(second))
    except (KeyError, ValueError):
        raise UserError(_FORMS) from None
    with np.errstate(all="ignore"):
        if not (min(first, second) >= 0 and 1e-15 <= life.age_at(0.7) <= LARGEST):
            raise UserError(_FORMS)
        if not (np.diff(life.landmarks, prepend=0) > 0).all() or not life.mean < 1e3 * LARGEST:
            raise UserError("is too widely or too narrowly spread to work with")
    return life


def _evidence(given: object) -> Lives | Distribution:
    if isinstance(given, Repairs):
        return given.as_lives()
    return given if isinstance(given, Lives) else parse_life(given)


Life = Annotated[Distribution | str | float, PlainValidator(parse_life)]
Evidence = Annotated[Lives | Repairs | Distribution | str | float, PlainValidator(_evidence)]


def describe(life: Any, *, exact: bool = False) -> str:
    """In the form that `parse_life` reads."""
    return " ".join([life.name, *(str(v) if exact else figure(v) for v in astuple(life))])


def parameters(life: Any) -> dict[str, float]:
    return {each.name: getattr(life, each.name) for each in fields(life)}


@dataclass(frozen=True)
class Known:
    """A distribution, with the lives and the fit that it came from, if any."""

    life: distributions.Distribution
    lives: Lives | None = None
    fitted: DistributionFit | None = None
    is_named: bool = False  # the user chose the family, and so vouches for its shape

    @property
    def values(self) -> dict[str, Any]:
        return {"distribution": self.life.name, "parameters": parameters(self.life)}

    def doubt(self, advice: str) -> str:
        """What to add to the sentence of an optimum, since a fitted hazard may rise by chance.

        Unless the user has named the family, such a rise is no ground for planned work: the
        answer is then `advice`.
        """
        if not (self.lives and self.fitted):
            return ""
        p_value = wear_out.likelihood_test(self.lives, self.fitted)
        if p_value <= wear_out.SIGNIFICANCE:
            return ""
        unclear = f"these lives show no clear wear-out (p = {figure(p_value, 2)})"
        if self.is_named:
            return f" But {unclear}, so the gain may be chance."
        raise NotApplicable(
            f"{advice} for now: {unclear}. If you know that such parts wear, name the "
            "distribution to get the age that its fit advises."
        )

    def notes(self, age: float = 0) -> list[str]:
        """What the answer rests on, and whether it reaches to `age`."""
        if self.lives is None:
            return []
        failures, oldest = self.lives.failures, self.lives.time.max()
        notes = [f"Fitted to {counted(failures, 'failure')}: {describe(self.life)}."]
        if failures < FEW_FAILURES:
            notes.append("So few failures make this a rough guide.")
        if oldest < age < np.inf:
            notes.append(f"Nothing was watched past age {figure(oldest)}: this is extrapolated.")
        return notes


def settle(life: Evidence, distribution: Family | None) -> Known:
    """Fit lives, with a Weibull unless told otherwise, or take a distribution as it is."""
    if isinstance(life, Lives):
        fitted = fit(life, distribution or "weibull")
        return Known(fitted.life, life, fitted, distribution is not None)
    require(distribution is None, "`distribution` is for fitting lives; `life` names its own")
    return Known(parse_life(life))

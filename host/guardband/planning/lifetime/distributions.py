"""The lifetime distributions that all planning models share. Each is defined by its hazard."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import special

from guardband.domain.reading import Floats

Numbers = Any  # one number or an array of them; the result has the same shape

# Ages at these cumulative hazards divide any life into spans in which its survival is smooth.
_LANDMARK_HAZARDS = np.concatenate([np.geomspace(1e-12, 0.7, 70), np.geomspace(1, 200, 40)])
_NODES, _WEIGHTS = special.roots_legendre(10)


@dataclass(frozen=True)
class Distribution(ABC):
    """A subclass's two fields are its parameters."""

    name: ClassVar[str]

    @abstractmethod
    def hazard(self, age: Numbers) -> Numbers: ...

    @abstractmethod
    def cumulative_hazard(self, age: Numbers) -> Numbers: ...

    @abstractmethod
    def age_at(self, cumulative_hazard: Numbers) -> Numbers:
        """The inverse of `cumulative_hazard`. Unit exponential draws give random lives."""

    def __str__(self) -> str:
        """Such as "weibull 2.5 1000", which the user can give as a life."""
        return " ".join([self.name, *(f"{value:.4g}" for value in asdict(self).values())])

    def survival(self, age: Numbers) -> Numbers:
        return np.exp(-self.cumulative_hazard(age))

    def failed_by(self, age: Numbers) -> Numbers:
        return -np.expm1(-self.cumulative_hazard(age))

    def fails_within(self, span: Numbers, age: Numbers) -> Numbers:
        """1 - S(age + span) / S(age): the chance that a working unit fails within `span`."""
        added = self.cumulative_hazard(age + span) - self.cumulative_hazard(age)
        return -np.expm1(-np.nan_to_num(added, nan=np.inf))

    @cached_property
    def landmarks(self) -> Floats:
        """Rising ages that span all of life. The last one stands for "never"."""
        return self.age_at(_LANDMARK_HAZARDS)

    @property
    def search_ages(self) -> Floats:
        """The grid on which to search for a best age: the landmarks, extended towards zero."""
        return np.append(self.landmarks[0] * np.geomspace(1e-12, 0.5, 20), self.landmarks)

    @cached_property
    def mean(self) -> float:
        return float(self.integral(self.survival, np.inf))

    def integral(
        self, integrand: Callable[[Floats], Floats], ages: Numbers, discount_rate: float = 0
    ) -> Numbers:
        """The integral from 0 to each age of a function that decays as fast as survival.

        With a discount rate d, it is weighted by exp(-d age).
        """
        ages, cuts = np.minimum(ages, self.landmarks[-1]), self.landmarks
        if discount_rate:  # the weight may decay sooner than survival
            cuts = np.append(cuts, _LANDMARK_HAZARDS[60:] / discount_rate)
        edges = np.union1d(np.append(0, cuts[cuts < ages.max()]), ages)
        halves = np.diff(edges) / 2
        nodes = edges[:-1, None] + halves[:, None] * (1 + _NODES)
        panels = integrand(nodes) * np.exp(-discount_rate * nodes) @ _WEIGHTS * halves
        return np.append(0, panels.cumsum())[np.searchsorted(edges, ages)]


@dataclass(frozen=True)
class Weibull(Distribution):
    """H = (age / scale)^shape. Shape 1 is a constant hazard; above 1 is wear-out."""

    name = "weibull"
    shape: float
    scale: float

    def hazard(self, age: Numbers) -> Numbers:
        return self.shape / self.scale * np.power(age / self.scale, self.shape - 1)

    def cumulative_hazard(self, age: Numbers) -> Numbers:
        return np.power(age / self.scale, self.shape)

    def age_at(self, cumulative_hazard: Numbers) -> Numbers:
        return self.scale * np.power(cumulative_hazard, 1 / self.shape)


@dataclass(frozen=True)
class Lognormal(Distribution):
    """ln(life) is normal about ln(median), with standard deviation sigma.

    The hazard rises, then falls.
    """

    name = "lognormal"
    median: float
    sigma: float

    def hazard(self, age: Numbers) -> Numbers:
        score = self._score(age)
        return np.sqrt(2 / np.pi) / special.erfcx(score / np.sqrt(2)) / (self.sigma * age)

    def cumulative_hazard(self, age: Numbers) -> Numbers:
        return -special.log_ndtr(-self._score(age))

    def age_at(self, cumulative_hazard: Numbers) -> Numbers:
        return self.median * np.exp(-self.sigma * special.ndtri_exp(-cumulative_hazard))

    def _score(self, age: Numbers) -> Numbers:
        with np.errstate(divide="ignore"):
            return np.log(age / self.median) / self.sigma


@dataclass(frozen=True)
class Gompertz(Distribution):
    """h = base exp(growth age), with growth >= 0."""

    name = "gompertz"
    base: float
    growth: float

    def hazard(self, age: Numbers) -> Numbers:
        return self.base * np.exp(self.growth * age)

    def cumulative_hazard(self, age: Numbers) -> Numbers:
        if self.growth == 0:
            return self.base * age
        return self.base / self.growth * np.expm1(self.growth * age)

    def age_at(self, cumulative_hazard: Numbers) -> Numbers:
        if self.growth == 0:
            return cumulative_hazard / self.base
        return np.log1p(cumulative_hazard * self.growth / self.base) / self.growth


@dataclass(frozen=True)
class LinearHazard(Distribution):
    """h = base + slope age, with neither negative."""

    name = "linear"
    base: float
    slope: float

    def hazard(self, age: Numbers) -> Numbers:
        return self.base + self.slope * age

    def cumulative_hazard(self, age: Numbers) -> Numbers:
        return age * (self.base + self.slope * age / 2)

    def age_at(self, cumulative_hazard: Numbers) -> Numbers:
        root = np.sqrt(self.base**2 + 2 * self.slope * cumulative_hazard)
        return 2 * cumulative_hazard / (self.base + root)

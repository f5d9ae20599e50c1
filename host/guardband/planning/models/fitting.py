"""Maximum-likelihood fits of a lifetime distribution.

Each row adds, times its count:

    still working, or removed     H(entry) - H(time)
    failed at `time`              the same + ln h(time)
    failed in (after, time]       H(entry) - H(after) + ln(1 - exp(H(after) - H(time)))

The search runs on two free numbers of order one, whatever the unit of time. Intervals come from
the curvature of the log-likelihood in those numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from guardband.planning.models import NotApplicable
from guardband.planning.models.distributions import (
    Array,
    Distribution,
    Gompertz,
    LinearHazard,
    Lognormal,
    Weibull,
)
from guardband.planning.models.lifetimes import Lives, tally

# How two free numbers and a typical age make each distribution. A square can reach zero.
FAMILIES: dict[str, Callable[[float, float, float], Distribution]] = {
    "weibull": lambda u, v, age: Weibull(np.exp(u), age * np.exp(v)),
    "lognormal": lambda u, v, age: Lognormal(age * np.exp(v), np.exp(-u)),
    "gompertz": lambda u, v, age: Gompertz(np.exp(-v - u * u) / age, u * u / age),
    "linear": lambda u, v, age: LinearHazard(v * v / age, u * u / age**2),
}
_STEP = 1e-4
_STENCIL = [np.array([du, dv]) * _STEP for du in (-1, 0, 1) for dv in (-1, 0, 1)]


@dataclass(frozen=True)
class DistributionFit:
    life: Distribution
    log_likelihood: float
    free: Array
    covariance: Array
    typical_age: float

    def interval(
        self, quantity: Callable[[Distribution], float], confidence: float
    ) -> tuple[float, float]:
        """The range of a quantity over the likely parameters, along its steepest direction."""

        def at(offset: Array) -> float:
            u, v = self.free + offset
            return float(quantity(FAMILIES[self.life.name](u, v, self.typical_age)))

        middle = at(np.zeros(2))
        slope = np.array([at(offset) - middle for offset in np.eye(2) * _STEP])
        if not slope.any() or not np.isfinite(slope).all():
            return 0.0, np.inf
        slope /= np.abs(slope).max()
        reach = self.covariance @ slope / np.sqrt(slope @ self.covariance @ slope)
        # Points on the way catch a squared parameter passing through zero.
        reach *= special.ndtri((1 + confidence) / 2)
        values = [middle, *(at(share * reach) for share in (-1, -0.5, 0.5, 1))]
        return min(values), max(values)


class _Likelihood:
    """The log-likelihood, with rows of equal age merged."""

    def __init__(self, lives: Lives) -> None:
        if lives.failures == 0:
            raise NotApplicable(
                f"No failure has been recorded yet, in {lives.units} lives, so there is nothing "
                "to tell how the risk changes with age."
            )
        late = lives.after < lives.time
        exact = lives.event & ~late
        self.ages, self.net_entries = tally(
            np.append(lives.entry, lives.after), np.append(lives.count, -lives.count)
        )
        self.failure_ages, self.failed = tally(lives.time[exact], lives.count[exact])
        self.late = lives.after[late], lives.time[late], lives.count[late]
        self.has_late = bool(late.any())

    def __call__(self, life: Distribution) -> float:
        total = life.cumulative_hazard(self.ages) @ self.net_entries
        total += np.log(life.hazard(self.failure_ages)) @ self.failed
        if self.has_late:
            after, time, count = self.late
            total += np.log(life.fails_within(time - after, after)) @ count
        return float(total) if np.isfinite(total) else -np.inf


@np.errstate(all="ignore")
def fit(lives: Lives, family: str) -> DistributionFit:
    """The most likely distribution of one family."""
    likelihood = _Likelihood(lives)
    if len(lives.failure_ages()[0]) < 2:
        raise NotApplicable(
            "Failures have been seen at only one age. It takes at least two to tell how the risk "
            "changes with age."
        )
    age = float(lives.end[lives.event].max())
    make = FAMILIES[family]

    def cost(free: Array) -> float:
        return -likelihood(make(free[0], free[1], age)) / lives.failures - np.log(age)

    rate = lives.failures * age / float((lives.end - lives.entry) @ lives.count)
    start = np.sqrt([rate, rate / 2]) if family == "linear" else np.array([0.5, -np.log(rate) / 2])
    found = optimize.minimize(cost, start, method="BFGS", options={"gtol": 1e-6})
    if not found.success:  # rounding stalled the gradient; the simplex needs none
        restart = found.x if np.isfinite(found.fun) else start
        options = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 1500}
        found = optimize.minimize(cost, restart, method="Nelder-Mead", options=options)  # type: ignore[call-overload]
    curvature = _curvature(cost, found.x) * lives.failures
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] < 1e-4:
        raise NotApplicable(f"These lives are too few or too alike to settle a {family} fit.")
    free = np.where(abs(found.x) < 1e-6, 0, found.x)  # a square that has reached its bound
    life = make(free[0], free[1], age)
    return DistributionFit(life, likelihood(life), free, np.linalg.inv(curvature), age)


def _curvature(cost: Callable[[Array], float], at: Array) -> Array:
    near = np.reshape([cost(at + offset) for offset in _STENCIL], (3, 3))
    across = (near[0, 0] + near[2, 2] - near[0, 2] - near[2, 0]) / 4
    along_u, along_v = np.diff(near[:, 1], 2)[0], np.diff(near[1], 2)[0]
    return np.array([[along_u, across], [across, along_v]]) / _STEP**2


def fit_all(lives: Lives) -> list[DistributionFit]:
    """Every family that can be fitted, likeliest first. All have two parameters."""
    fits, refusals = [], []
    for family in FAMILIES:
        try:
            fits.append(fit(lives, family))
        except NotApplicable as refusal:
            refusals.append(refusal)
    if not fits:
        raise refusals[0]
    return sorted(fits, key=lambda one: -one.log_likelihood)


@np.errstate(all="ignore")
def constant_hazard(lives: Lives) -> tuple[float, float]:
    """The likeliest constant hazard, and its log-likelihood."""
    likelihood = _Likelihood(lives)
    rate = lives.failures / float((lives.end - lives.entry) @ lives.count)
    if likelihood.has_late:
        rate *= np.exp(
            optimize.minimize_scalar(
                lambda shift: -likelihood(LinearHazard(rate * np.exp(shift), 0)), bounds=(-5, 5)
            ).x
        )
    return rate, likelihood(LinearHazard(rate, 0))

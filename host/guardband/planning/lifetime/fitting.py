"""Maximum-likelihood fits of a lifetime distribution.

Each row adds this to the log-likelihood, multiplied by its count:

    still working, or removed     H(entry) - H(time)
    failed at `time`              the same + ln h(time)
    failed in (after, time]       H(entry) - H(after) + ln(1 - exp(H(after) - H(time)))

The search varies two unbounded parameters, u and v, which are of order 1 in any unit of time.
Confidence intervals come from the curvature of the log-likelihood in u and v.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from guardband.domain.reading import Floats
from guardband.planning.answer import NotApplicable
from guardband.planning.lifetime.distributions import (
    Distribution,
    Gompertz,
    LinearHazard,
    Lognormal,
    Weibull,
)
from guardband.planning.lifetime.observed import Lives, tally

SIGNIFICANCE = 0.05  # of the test for wear-out

# Each distribution from u, v and a typical age. A parameter that may be zero is a square.
_FAMILIES: dict[str, Callable[[float, float, float], Distribution]] = {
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
    free: Floats  # u and v
    covariance: NDArray[np.floating]
    typical_age: float

    def interval(
        self, quantity: Callable[[Distribution], float], confidence: float
    ) -> tuple[float, float]:
        """The confidence interval of a quantity, along the direction in which it varies most."""

        def at(offset: Floats) -> float:
            u, v = self.free + offset
            return float(quantity(_FAMILIES[self.life.name](u, v, self.typical_age)))

        middle = at(np.zeros(2))
        slope = np.array([at(offset) - middle for offset in np.eye(2) * _STEP])
        if not slope.any() or not np.isfinite(slope).all():
            return 0.0, np.inf
        slope /= np.abs(slope).max()
        reach = self.covariance @ slope / np.sqrt(slope @ self.covariance @ slope)
        # The points in between find the minimum of a squared parameter that passes through zero.
        reach *= special.ndtri((1 + confidence) / 2)
        values = [middle, *(at(share * reach) for share in (-1, -0.5, 0.5, 1))]
        return min(values), max(values)


class LogLikelihood:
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
        self.running_time = float((lives.end - lives.entry) @ lives.count)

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
    likelihood = LogLikelihood(lives)
    if len(lives.failure_ages()[0]) < 2:
        raise NotApplicable(
            "Failures have been seen at only one age. It takes at least two to tell how the risk "
            "changes with age."
        )
    age = float(lives.end[lives.event].max())
    make = _FAMILIES[family]

    def cost(free: Floats) -> float:
        return -likelihood(make(free[0], free[1], age)) / lives.failures - np.log(age)

    rate = lives.failures * age / likelihood.running_time
    start = np.sqrt([rate, rate / 2]) if family == "linear" else np.array([0.5, -np.log(rate) / 2])
    found = optimize.minimize(cost, start, method="BFGS", options={"gtol": 1e-6})
    if not found.success:  # rounding stalled the gradient; Nelder-Mead needs no gradient
        restart = found.x if np.isfinite(found.fun) else start
        options = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 1500}
        found = optimize.minimize(cost, restart, method="Nelder-Mead", options=options)  # type: ignore[call-overload]
    curvature = _curvature(cost, found.x) * lives.failures
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature)[0] < 1e-4:
        raise NotApplicable(f"These lives are too few or too alike for a {family} fit.")
    free = np.where(abs(found.x) < 1e-6, 0, found.x)  # a square that has reached its bound
    life = make(free[0], free[1], age)
    return DistributionFit(life, likelihood(life), free, np.linalg.inv(curvature), age)


def _curvature(cost: Callable[[Floats], float], at: Floats) -> Floats:
    near = np.reshape([cost(at + offset) for offset in _STENCIL], (3, 3))
    across = (near[0, 0] + near[2, 2] - near[0, 2] - near[2, 0]) / 4
    along_u, along_v = np.diff(near[:, 1], 2)[0], np.diff(near[1], 2)[0]
    return np.array([[along_u, across], [across, along_v]]) / _STEP**2


def fit_all(lives: Lives) -> list[DistributionFit]:
    """Every family that can be fitted, most likely first. All have two parameters."""
    fits, refusals = [], []
    for family in _FAMILIES:
        try:
            fits.append(fit(lives, family))
        except NotApplicable as refusal:
            refusals.append(refusal)
    if not fits:
        raise refusals[0]
    return sorted(fits, key=lambda one: -one.log_likelihood)


@np.errstate(all="ignore")
def wear_out_p_value(lives: Lives, fitted: DistributionFit) -> float:
    """The one-sided likelihood-ratio test against a constant hazard. A small p means wear-out.

    r = +-sqrt(2 (ln L_fitted - ln L_constant)) is close to standard normal. With d failures it is
    too high by about 4 / (3 sqrt d), because fitted shapes are; that bias is subtracted. No
    lognormal has a constant hazard, so a Weibull fit is tested in its place.
    """
    if isinstance(fitted.life, Lognormal):
        fitted = fit(lives, "weibull")
    likelihood = LogLikelihood(lives)
    rate = lives.failures / likelihood.running_time
    if likelihood.has_late:  # then that rate is only close to the most likely one
        best = optimize.minimize_scalar(
            lambda shift: -likelihood(LinearHazard(rate * np.exp(shift), 0)), bounds=(-5, 5)
        )
        rate *= np.exp(best.x)
    root = np.sqrt(2 * max(fitted.log_likelihood - likelihood(LinearHazard(rate, 0)), 0))
    falls = isinstance(fitted.life, Weibull) and fitted.life.shape < 1
    return float(special.ndtr(4 / (3 * np.sqrt(lives.failures)) + (root if falls else -root)))

"""Two ways to know how often a limit is missed. Both rest on a life's *peak*: the highest alarm
level that it shows while a call would still be in time. It fails if its peak is below the limit.

`FromIncrements` takes peaks from lives drawn from the wear model, so it needs no failure, and can
speak for limits above any in use. `FromFailures` fits the peaks of real failures, and so assumes
nothing about how they came about.
"""

from collections.abc import Callable
from typing import Final

import numpy as np
from scipy.special import chdtri

from guardband.domain.reading import Floats
from guardband.learning.goal import Goal
from guardband.learning.limits import draws, tails
from guardband.learning.limits.risk_curve import RiskCurve
from guardband.learning.traces import Trace, reading_noise, shortened
from guardband.learning.vectorised import FilterConfig, LifeMatrix, life_matrix
from guardband.learning.wear.model import Wear
from guardband.learning.wear.simulation import draw_fleet

_TIMED_LIVES = 400
_PREMIUM = 0.01  # the tail beneath the lowest real peak is a guess, and worth insuring against
_MODEL_ERROR = 0.06  # of the peaks' spread: no model has quite the right shape


class FromIncrements:
    basis: Final = "increments"
    chance_gain = 0.001  # the share of the cost that one watch may gain on another by luck

    def __init__(self, wear: Wear, goal: Goal, reach: float = np.inf, effort: float = 1.0) -> None:
        self.wear, self.goal, self.reach = wear, goal, reach
        self.fleet = draw_fleet(wear, goal, effort)

    def outlook(self, watch: FilterConfig) -> RiskCurve:
        fleet, wear = self.fleet, self.wear
        alarm_levels = fleet.alarm_levels(watch)
        peaks = np.where(fleet.failed, np.maximum(alarm_levels.max(axis=0), 0), np.inf)
        limits = _limits(peaks, None if watch.by_age or not self.goal.has_main else 1.0)
        lengths = fleet.lengths(alarm_levels[:, :_TIMED_LIVES], limits)
        # Few lives are timed under every limit; all of them set the scale.
        lives = lengths.mean(axis=0) * fleet.ends.mean() / fleet.ends[:_TIMED_LIVES].mean()
        lives = np.maximum(lives, 1e-6 * lives[-1])

        # No limit does worse than the main alarm, so it counts as the limit with as many misses.
        main_as_limit = np.inf
        if fleet.main_calls is not None:
            missed = (np.isinf(fleet.main_calls).sum() + 0.5) / len(peaks)
            main_as_limit = np.quantile(peaks, min(missed, 1), method="lower")
        heeded = np.minimum(limits, main_as_limit)

        life_factors = np.exp(wear.rate_error * draws.normal(0))
        if watch.by_age:
            spread_error = 1 / np.sqrt(2 * wear.lives) + _MODEL_ERROR
            centre = max(np.median(peaks), wear.period)
            stretches = np.exp(spread_error * draws.normal(1))
            seen_as = centre * (heeded / life_factors[:, None] / centre) ** (1 / stretches[:, None])
            life_factors = np.ones(draws.DRAWS)  # the age is set, so doubt shows in the risk alone
        else:
            centre, shifts, stretches = self._doubts(watch, life_factors)
            seen_as = centre + (heeded - centre - shifts[:, None]) / stretches[:, None]
        risks = tails.counted(peaks)(seen_as)
        risks[:, np.isinf(heeded)] = 1
        if wear.failing.sudden:
            risks, lives = self._with_sudden_failures(risks, lives)
        risks = np.maximum.accumulate(risks, axis=1)
        return RiskCurve(limits, lives, risks, life_factors, np.inf if watch.by_age else self.reach)

    def _doubts(self, watch: FilterConfig, life_factors: Floats) -> tuple[float, Floats, Floats]:
        """Where peaks centre, and how each draw of the parameters would shift and stretch them.

        A peak falls short of failure by the wear during the delay of filter, vote and crew, give
        or take the last jump, the noise that the filter leaves and the level of failure itself.
        """
        wear, failing = self.wear, self.wear.failing
        delay = self.fleet.lead_time + wear.period * (watch.smooth + watch.vote[0] - 1.5)
        usual_life = wear.time_to_fail(wear.start)
        pace = wear.pace.at(failing.level, usual_life)
        roughness, wear_in_delay = wear.pace.roughness(pace), wear.rate * pace * delay
        jump = wear.jumps.size / wear.jumps.share * (1 if wear.pace.law == "age" else roughness)
        parts = np.array(
            [
                0 if wear.jumps.down else 2 * jump**2,
                wear.variance * roughness**2 * delay,
                wear.noise.averaged**2 / (2 * watch.smooth - 1),
                (wear.speed_spread * wear_in_delay) ** 2,
                failing.spread**2,
            ]
        )
        lumpiness = draws.normal(1)
        factors = np.array(
            [
                np.exp(2 * wear.jumps.size_error * lumpiness),
                np.exp(wear.variance_error * (0.7 * lumpiness + 0.7 * draws.normal(2))),
                np.ones(draws.DRAWS),
                draws.variance_ratios(3, wear.lives + 1),
                draws.variance_ratios(3, max(failing.seen, 1)),
            ]
        )
        stretches = np.sqrt(parts @ factors / parts.sum()) * np.exp(_MODEL_ERROR * draws.normal(4))
        paces = np.exp(wear.pace_error * draws.normal(7))
        stretches *= np.sqrt(1 + (paces**2 - 1) * parts[[0, 1, 3]].sum() / parts.sum())
        level_error = failing.spread * np.sqrt(factors[-1] / max(failing.seen, 1))
        shifts = wear_in_delay * (1 - paces / life_factors) + level_error * draws.normal(5)
        drop = np.interp(usual_life, watch.drop_ages, watch.drops) if watch.drops else 0
        return failing.level - wear_in_delay + drop, shifts, stretches

    def _with_sudden_failures(self, risks: Floats, lives: Floats) -> tuple[Floats, Floats]:
        """At the hazard h, a life of length T fails suddenly with the chance 1 - exp(-h T)."""
        failing = self.wear.failing
        hazards = chdtri(2 * failing.sudden, draws.uniform(6)) / (2 * failing.exposure)
        hazard = failing.sudden / failing.exposure
        return 1 - (1 - risks) * np.exp(-hazards[:, None] * lives), -np.expm1(
            -hazard * lives
        ) / hazard


class FromFailures:
    basis: Final = "failures"

    def __init__(self, traces: list[Trace], goal: Goal, period: float, fails_at_one: bool) -> None:
        self.goal, self.fails_at_one = goal, fails_at_one
        self.fleet = real_fleet(traces, goal, period)
        self.chance_gain = 0.25 / max(int(self.fleet.failed.sum()), 1)

    def outlook(self, watch: FilterConfig) -> RiskCurve:
        fleet = self.fleet
        alarm_levels = fleet.alarm_levels(watch)
        peaks = np.maximum(alarm_levels.max(axis=0), 0)
        limits = _limits(
            peaks[fleet.failed], None if watch.by_age or not self.goal.has_main else 1.0
        )
        lengths = fleet.lengths(alarm_levels, limits)
        lives = _mean_lives(lengths, peaks[:, None] >= limits, fleet.failed)

        scores = self._scores(watch)
        exact, at_least = scores(peaks[fleet.failed]), scores(peaks[~fleet.failed])
        risks = tails.fitted(exact, at_least, scores(limits))

        whole = lengths[fleet.failed, len(limits) // 2]
        life_error = whole.std(ddof=1) / (whole.mean() or 1) / np.sqrt(len(whole))
        life_factors = np.exp(life_error * draws.student(0, len(whole) - 1))
        return RiskCurve(
            limits, lives, risks, life_factors, premium=0 if watch.by_age else _PREMIUM
        )

    def _scores(self, watch: FilterConfig) -> Callable[[Floats], Floats]:
        """A scale on which peaks are about normal. For ages, and for distances short of the main
        limit, that is the cube root, as it is for any gamma distribution.
        """
        if watch.by_age:
            return np.cbrt
        if self.fails_at_one:
            top = 1 + max(watch.drops, default=0)
            return lambda peaks: np.where(peaks > 2, peaks, -np.cbrt(np.maximum(top - peaks, 0)))
        return lambda peaks: peaks


Source = FromIncrements | FromFailures


def real_fleet(traces: list[Trace], goal: Goal, period: float) -> LifeMatrix:
    short, block = shortened(traces, period, 512)
    # A merged reading is dated at its middle, but known only at its end.
    lead_time = goal.lead_time + (block - 1) * period / 2
    return life_matrix(short, lead_time, block, reading_noise(traces) if block > 1 else 0.0)


def _limits(peaks: Floats, main: float | None) -> Floats:
    """Limits worth pricing: evenly up to the top, and densely where peaks begin."""
    known = peaks[peaks < np.inf] if main is None else np.minimum(peaks, main)
    low, middle, high = np.quantile(known if len(known) else [1.0], [0.02, 0.5, 0.99])
    top = main or high or 1.0
    dense = np.linspace(low - 2.5 * (middle - low) - 0.02 * top, middle, 56)
    limits = np.append(np.linspace(0.025, 1, 40) * top, dense[dense > 0.025 * top])
    return np.append(np.unique(np.round(limits / top, 4)) * top, np.inf)


def _mean_lives(lengths: Floats, reached: np.ndarray, failed: np.ndarray) -> Floats:
    """The mean life under each limit, by Kaplan and Meier's product over the bands between them.

    A life that was stopped within a band says nothing of the time needed to cross it.
    """
    entered = np.column_stack([np.ones(len(failed), dtype=bool), reached[:, :-1]])
    counted = entered & (reached | failed[:, None])
    counts = np.maximum(counted.sum(axis=0), 1)
    times = (np.diff(lengths, axis=1, prepend=0) * counted).sum(axis=0) / counts
    passing = 1 - (counted & ~reached).sum(axis=0) / counts
    lives = np.cumsum(times * np.append(1, np.cumprod(passing)[:-1]))
    return np.maximum(lives, 1e-6 * lives[-1])

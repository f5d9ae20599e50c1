"""Two ways to find how often each limit lets a failure through.

Both use a life's *peak*: its highest alarm level while a call for service would still be in time.
The life fails if its peak is below the limit. `SimulatedRisk` takes peaks from lives simulated by
the wear model, so it needs no failure, and can price limits above any in use. `ObservedRisk` fits
the peaks of real failures, and so assumes nothing about their cause.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import chdtri

from guardband.domain.reading import Floats
from guardband.learning import numerics
from guardband.learning.goal import Goal
from guardband.learning.limits import tails
from guardband.learning.limits.risk_curve import RiskCurve
from guardband.learning.numerics import DRAWS, MIN_LIFE_SHARE, normal_draws, variance_ratio_draws
from guardband.learning.policy import Basis
from guardband.learning.traces import Trace, reading_noise, shortened
from guardband.learning.vectorised import FilterConfig, LifeMatrix, life_matrix
from guardband.learning.wear.model import Wear
from guardband.learning.wear.simulation import simulate_lives

_TIMED_LIVES = 400  # a mean length needs far fewer simulated lives than a small risk does
_MAX_REAL_READINGS = 512  # per life; longer ones are averaged in blocks, to bound the time
_MODEL_ERROR = 0.06  # of the peaks' spread: no model has quite the right shape
_SHARED_ERROR = 0.7  # about sqrt(1/2): half of the variance's uncertainty is that of the jumps
_PREMIUM = 0.01  # the tail below the lowest real peak is a guess, so 1 % of cost may buy safety
_FAR_PAST_MAIN = 2  # a higher level, such as the infinite limit, needs no transformation
# The share of the cost that one filter may gain on another by luck. It is small among simulated
# lives, and among real ones it falls with the number of failures.
_SIMULATED_LUCK, _LUCK_OF_ONE_FAILURE = 0.001, 0.25
# About 100 candidate limits keep the chain small. Some are spread evenly up to the top peak. More
# lie where risk begins: from the median peak down to well below the lowest 2 %.
_EVEN_LIMITS, _DENSE_LIMITS = np.linspace(0.025, 1, 40), 56
_PEAK_QUANTILES, _DENSE_TAILS, _DENSE_MARGIN = (0.02, 0.5, 0.99), 2.5, 0.02
_LIMIT_DECIMALS = 4  # a node does not resolve limits that are closer


class RiskModel(ABC):
    basis: Basis

    def __init__(self, lives: LifeMatrix, goal: Goal, min_saving: float) -> None:
        """A filter must save the share `min_saving` to be preferred to a simpler one."""
        self.lives, self.goal, self.min_saving = lives, goal, min_saving
        self._curves: dict[FilterConfig, RiskCurve] = {}

    def risk_curve(self, config: FilterConfig) -> RiskCurve:
        if config not in self._curves:
            self._curves[config] = self._risk_curve(config, self.lives.alarm_levels(config))
        return self._curves[config]

    @abstractmethod
    def _risk_curve(self, config: FilterConfig, alarm_levels: np.ndarray) -> RiskCurve: ...

    def _candidate_limits(self, peaks: Floats, config: FilterConfig) -> Floats:
        below_main = self.goal.has_main and not config.by_age
        known = np.minimum(peaks, 1.0) if below_main else peaks[peaks < np.inf]
        low, middle, high = np.quantile(known if len(known) else [1.0], _PEAK_QUANTILES)
        top = 1.0 if below_main else high or 1.0
        lowest = low - _DENSE_TAILS * (middle - low) - _DENSE_MARGIN * top
        dense, even = np.linspace(lowest, middle, _DENSE_LIMITS), _EVEN_LIMITS * top
        limits = np.append(even, dense[dense > even[0]])
        return np.append(np.unique(np.round(limits / top, _LIMIT_DECIMALS)) * top, np.inf)


class SimulatedRisk(RiskModel):
    basis = "increments"

    def __init__(
        self, wear: Wear, goal: Goal, max_limit: float = np.inf, effort: float = 1.0
    ) -> None:
        super().__init__(simulate_lives(wear, goal, effort), goal, _SIMULATED_LUCK)
        self.wear, self.max_limit = wear, max_limit

    def _risk_curve(self, config: FilterConfig, alarm_levels: np.ndarray) -> RiskCurve:
        matrix, wear = self.lives, self.wear
        peaks = np.where(matrix.failed, np.maximum(alarm_levels.max(axis=0), 0), np.inf)
        limits = self._candidate_limits(peaks, config)
        lengths = matrix.lengths(alarm_levels[:, :_TIMED_LIVES], limits)
        lives = lengths.mean(axis=0) * matrix.ends.mean() / matrix.ends[:_TIMED_LIVES].mean()
        lives = np.maximum(lives, MIN_LIFE_SHARE * lives[-1])

        # No limit does worse than the main alarm, which counts as the limit with as many misses.
        effective = limits
        if matrix.main_calls is not None:
            missed = (np.isinf(matrix.main_calls).sum() + 0.5) / len(peaks)
            effective = np.minimum(limits, np.quantile(peaks, min(missed, 1), method="lower"))

        # Moving the limits stands in for simulating again under each draw of the parameters.
        life_factors = np.exp(wear.rate_error * normal_draws(stream=0))
        if config.by_age:
            spread_error = 1 / np.sqrt(2 * wear.lives) + _MODEL_ERROR
            centre = max(np.median(peaks), wear.period)
            stretches = np.exp(spread_error * normal_draws(stream=1))
            moved = centre * (effective / life_factors[:, None] / centre) ** (
                1 / stretches[:, None]
            )
            life_factors = np.ones(DRAWS)  # the age is set, so only the risk is uncertain
        else:
            centre, shifts, stretches = self._peak_uncertainty(config, life_factors)
            moved = centre + (effective - centre - shifts[:, None]) / stretches[:, None]
        risks = tails.empirical_cdf(peaks, moved)
        risks[:, np.isinf(effective)] = 1
        if wear.failing.sudden:
            risks, lives = self._with_sudden_failures(risks, lives)
        risks = np.maximum.accumulate(risks, axis=1)
        max_limit = np.inf if config.by_age else self.max_limit
        return RiskCurve(self.goal, limits, lives, risks, life_factors, max_limit)

    def _peak_uncertainty(
        self, config: FilterConfig, life_factors: Floats
    ) -> tuple[float, Floats, Floats]:
        """Where peaks centre, and how each draw of the parameters would shift and stretch them.

        A peak falls short of failure by the wear during the delay of filter, vote and crew, give
        or take the last jump, the noise that the filter leaves and the level of failure itself.
        """
        wear, failing = self.wear, self.wear.failing
        # On average a failure also falls half a period after a sample.
        delay = self.lives.lead_time + wear.period * (config.delay_readings - 0.5)
        usual_life = wear.time_to_fail(wear.start)
        pace = wear.pace.at(failing.level, usual_life)
        roughness, wear_in_delay = wear.pace.roughness(pace), wear.rate * pace * delay
        jump = wear.jumps.size / wear.jumps.share * (1 if wear.pace.law == "age" else roughness)
        jump_draws = normal_draws(stream=1)
        variance_draws = _SHARED_ERROR * jump_draws + _SHARED_ERROR * normal_draws(stream=2)
        level_ratios = variance_ratio_draws(max(failing.seen, 1), stream=3)
        # Each part of the peaks' variance, with its factor in each draw. Three scale with the pace.
        terms = (
            (0 if wear.jumps.down else 2 * jump**2, np.exp(2 * wear.jumps.size_error * jump_draws)),
            (wear.variance * roughness**2 * delay, np.exp(wear.variance_error * variance_draws)),
            (wear.noise.averaged**2 / (2 * config.smooth - 1), np.ones(DRAWS)),
            (
                (wear.speed_spread * wear_in_delay) ** 2,
                variance_ratio_draws(wear.lives + 1, stream=3),
            ),
            (failing.spread**2, level_ratios),
        )
        parts, factors = (np.array(column) for column in zip(*terms, strict=True))
        stretches = np.sqrt(parts @ factors / parts.sum())
        stretches *= np.exp(_MODEL_ERROR * normal_draws(stream=4))
        paces = np.exp(wear.pace_error * normal_draws(stream=7))
        stretches *= np.sqrt(1 + (paces**2 - 1) * parts[[0, 1, 3]].sum() / parts.sum())
        level_error = failing.spread * np.sqrt(level_ratios / max(failing.seen, 1))
        shifts = wear_in_delay * (1 - paces / life_factors) + level_error * normal_draws(stream=5)
        drop = np.interp(usual_life, config.drop_ages, config.drops) if config.drops else 0
        return failing.level - wear_in_delay + drop, shifts, stretches

    def _with_sudden_failures(self, risks: Floats, lives: Floats) -> tuple[Floats, Floats]:
        """At the hazard h, a life of length T fails suddenly with the chance 1 - exp(-h T)."""
        count, exposure = self.wear.failing.sudden, self.wear.failing.exposure
        hazard = count / exposure
        hazards = chdtri(2 * count, numerics.uniform_draws(stream=6)) / (2 * exposure)
        survival = (1 - risks) * np.exp(-hazards[:, None] * lives)
        return 1 - survival, -np.expm1(-hazard * lives) / hazard


class ObservedRisk(RiskModel):
    basis = "failures"

    def __init__(self, traces: list[Trace], goal: Goal, period: float, fails_at_one: bool) -> None:
        failures = max(sum(trace.failed for trace in traces), 1)
        super().__init__(real_lives(traces, goal, period), goal, _LUCK_OF_ONE_FAILURE / failures)
        self.fails_at_one = fails_at_one

    def _risk_curve(self, config: FilterConfig, alarm_levels: np.ndarray) -> RiskCurve:
        failed, peaks = self.lives.failed, np.maximum(alarm_levels.max(axis=0), 0)
        limits = self._candidate_limits(peaks[failed], config)
        lengths = self.lives.lengths(alarm_levels, limits)
        lives = _mean_lives(lengths, peaks[:, None] >= limits, failed)
        scores = (
            self._normalised(each, config) for each in (peaks[failed], peaks[~failed], limits)
        )
        risks = tails.fitted_cdf(*scores)

        whole = lengths[failed, len(limits) // 2]
        life_error = whole.std(ddof=1) / (whole.mean() or 1) / np.sqrt(len(whole))
        life_factors = np.exp(life_error * numerics.student_draws(len(whole) - 1, stream=0))
        premium = 0 if config.by_age else _PREMIUM
        return RiskCurve(self.goal, limits, lives, risks, life_factors, premium=premium)

    def _normalised(self, peaks: Floats, config: FilterConfig) -> Floats:
        """On a scale where peaks are about normal. For ages, and for distances short of the main
        limit, that is the cube root, as it is for any gamma distribution.
        """
        if config.by_age:
            return np.cbrt(peaks)
        if not self.fails_at_one:
            return peaks
        top = 1 + max(config.drops, default=0)
        return np.where(peaks > _FAR_PAST_MAIN, peaks, -np.cbrt(np.maximum(top - peaks, 0)))


def real_lives(traces: list[Trace], goal: Goal, period: float) -> LifeMatrix:
    short, block = shortened(traces, period, _MAX_REAL_READINGS)
    # A merged reading is dated at its middle, but known only at its end.
    lead_time = goal.lead_time + (block - 1) * period / 2
    return life_matrix(short, lead_time, block, reading_noise(traces) if block > 1 else 0.0)


def _mean_lives(lengths: Floats, reached: np.ndarray, failed: np.ndarray) -> Floats:
    """The mean life under each limit, by the Kaplan-Meier product over the bands between them.

    A life that was stopped within a band says nothing of the time needed to cross it.
    """
    entered = np.column_stack([np.ones(len(failed), dtype=bool), reached[:, :-1]])
    counted = entered & (reached | failed[:, None])
    counts = np.maximum(counted.sum(axis=0), 1)
    times = (np.diff(lengths, axis=1, prepend=0) * counted).sum(axis=0) / counts
    passing = 1 - (counted & ~reached).sum(axis=0) / counts
    lives = np.cumsum(times * np.append(1, np.cumprod(passing)[:-1]))
    return np.maximum(lives, MIN_LIFE_SHARE * lives[-1])

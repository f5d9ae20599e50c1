"""What a tolerance really costs on the true wear process, and which tolerance is the best.

The host never sees any of this: it is the reference for what the host learns. Levels and limits
come from the node's decision core, and the filter and the vote from `learning.vectorised`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from guardband.domain.costs import Costs
from guardband.domain.tolerance import DIRECTIONS, Limits, Tolerance, Vote
from guardband.learning.vectorised import kth_largest
from guardband_node.core.fixed import ONE
from guardband_node.core.limits import Limit
from guardband_node.core.rule import Rule
from guardband_node.core.sensor_state import SensorState
from guardband_sim.plant import wear
from guardband_sim.plant.machine import Converter

MAX_LIFE_STEPS = 100_000

# The search tries every filter on a few lives, and then the best filters on many.
SCREENING_LIVES = 3_000
SHORTLISTED_FILTERS = 5
SEARCH_LIVES = 20_000
SCORING_LIVES = 30_000

# A vote of 1 in n first trips when 1 in 1 does, so it need not be tried.
_VOTES = ((1, 1), (2, 2), (2, 3), (2, 5), (3, 3), (3, 5), (4, 7))
_FILTERS = [(smooth, vote) for smooth in (1, 2, 3, 4, 5, 6, 8, 11, 16, 24) for vote in _VOTES]
_LIMIT_BITS = 9
_LIMITS = ONE >> _LIMIT_BITS  # 512 even steps from nominal to the main limit
_LIVES_PER_BATCH = 1000


class Rates(NamedTuple):
    """Long-run rates: the totals over many lives, divided by the time that those lives ran."""

    cost: float
    failures: float
    services: float


@dataclass(frozen=True)
class SampledLives:
    """Lives of one machine, each run to its end without a service. The longest comes first."""

    machine: dict[str, Any]  # the simulator's spec
    counts: np.ndarray  # a row for each step and a column for each life; 0 after its end
    steps: np.ndarray
    failed: np.ndarray

    def batches(self) -> Iterator["SampledLives"]:
        """Groups of similar length, which need little padding and fit the processor's cache."""
        for first in range(0, len(self.steps), _LIVES_PER_BATCH):
            chosen = slice(first, first + _LIVES_PER_BATCH)
            counts = self.counts[: self.steps[first], chosen]
            yield replace(self, counts=counts, steps=self.steps[chosen], failed=self.failed[chosen])

    @cached_property
    def distinct_counts(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.counts.ravel())).tolist()


class _ArrayRng:
    """The draws of the simulator's `Rng`, for `size` machines at once."""

    def __init__(self, seed: int) -> None:
        self.size = 0
        self._generator = np.random.default_rng(seed)

    def uniform(self) -> np.ndarray:
        return self._generator.random(self.size)

    def normal(self) -> np.ndarray:
        return self._generator.standard_normal(self.size)

    def exponential(self) -> np.ndarray:
        return self._generator.standard_exponential(self.size)

    def gamma(self, shape: float) -> np.ndarray:
        return self._generator.standard_gamma(shape, self.size)

    def next_state(self, cumulative: list[list[float]], state: np.ndarray) -> np.ndarray:
        bounds = np.array(cumulative)[np.rint(state).astype(int), :-1]
        return (self.uniform()[:, None] >= bounds).sum(axis=1)


def draw_lives(machine: dict[str, Any], count: int, seed: int) -> SampledLives:
    """`count` lives of a machine that has a wear process."""
    process: Any = wear.process(machine["wear"])
    converter: Any = Converter(**machine["converter"])
    span = machine["main"] - machine["nominal"]
    rng = _ArrayRng(seed)
    worn, steps, running = np.zeros(count), np.zeros(count, dtype=int), np.arange(count)
    rows: list[np.ndarray] = []
    while running.size:
        if len(rows) == MAX_LIFE_STEPS:
            raise ValueError(f"this machine does not fail within {MAX_LIFE_STEPS} steps")
        rng.size = running.size
        worn = process.step(worn, rng)
        rows.append(np.zeros(count, dtype=np.uint16))
        rows[-1][running] = converter.count(machine["nominal"] + worn * span, rng)
        steps[running] = len(rows)
        running, worn = running[worn < 1], worn[worn < 1]
    order = np.argsort(-steps, kind="stable")
    counts = np.array([row[order] for row in rows])
    return SampledLives(machine, counts, steps[order], np.ones(count, dtype=bool))


def recorded_lives(machine: dict[str, Any]) -> SampledLives:
    """The lives of a machine that plays a history, as its converter reads them."""
    converter: Any = Converter(**machine["converter"])
    lives = sorted(machine["recorded"], key=lambda life: -len(life["values"]))
    steps = np.array([len(life["values"]) for life in lives])
    counts = np.zeros((steps[0], len(lives)), dtype=np.uint16)
    rng = _ArrayRng(0)
    for column, life in enumerate(lives):
        rng.size = steps[column]
        counts[: rng.size, column] = converter.count(np.array(life["values"]), rng)
    return SampledLives(machine, counts, steps, np.array([life["failed"] for life in lives]))


def first_calls(lives: SampledLives, tolerance: Tolerance, step_s: int) -> np.ndarray:
    """The step, from 1, at which each life first calls for service. One past its end if none."""
    rule, level_of_count = _compile(lives, tolerance)
    by_batch = []
    for batch in lives.batches():
        levels = level_of_count[batch.counts]
        filtered = smoothed_exactly(levels, rule.smooth)
        alarms = _vote_trips(levels, rule.main, rule.main_vote, step_s)
        alarms |= _vote_trips(filtered, rule.preventive, rule.vote, step_s)
        if rule.max_age_s:
            alarms[(rule.max_age_s - 1) // step_s :] = True
        by_batch.append(np.where(alarms.any(axis=0), alarms.argmax(axis=0), len(alarms)))
    return np.minimum(np.concatenate(by_batch), lives.steps) + 1


def endings(
    lives: SampledLives, tolerance: Tolerance, step_s: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """How many steps each life runs, and whether it fails before the crew can service it."""
    arrivals = first_calls(lives, tolerance, step_s) + lives.machine["lead_steps"]
    return np.minimum(arrivals, lives.steps), lives.failed & (arrivals >= lives.steps)


def score(lives: SampledLives, tolerance: Tolerance, costs: Costs, step_s: int = 1) -> Rates:
    """The rates per step of one machine. `step_s` matters only if the tolerance uses the age."""
    steps, failed = endings(lives, tolerance, step_s)
    failures, services = float(failed.sum() / steps.sum()), float((~failed).sum() / steps.sum())
    return Rates(costs.total(services, failures), failures, services)


def _compile(lives: SampledLives, tolerance: Tolerance) -> tuple[Rule, np.ndarray]:
    """The decision core's rule, and the level that it gives to each count."""
    if tolerance.index or tolerance.running:
        raise ValueError("a tolerance that needs other channels cannot be scored on one")
    converter = Converter(**lives.machine["converter"])
    sensor = SensorState(converter.gain, converter.offset)
    rule = Rule(tolerance.to_wire(), sensor, {})
    level_of_count = np.zeros(converter.codes, dtype=np.int32)
    for count in lives.distinct_counts:
        sensor.add_reading(count, is_idle=False)
        level_of_count[count] = rule.reading.level() or 0
    return rule, level_of_count


def smoothed_exactly(levels: np.ndarray, length: int) -> np.ndarray:
    """The node's filter down the rows, with the node's own integer rounding."""
    result = levels << 4
    state = np.zeros_like(result[0])
    for row in result:
        state += (row - state) // length
        row[:] = state
    return result >> 4


def _vote_trips(
    levels: np.ndarray, limits: Sequence[Limit], vote: Sequence[int], step_s: int
) -> np.ndarray:
    """Whether the vote trips at each step. This holds only up to a life's first trip."""
    outside = np.zeros(levels.shape, dtype=bool)
    for limit in limits:
        for step, row in enumerate(levels):
            outside[step] |= limit.is_passed(row, (step + 1) * step_s, False)
    return kth_largest(outside.astype(np.float32), *vote) > 0


class _Candidate(NamedTuple):
    cost: float
    share: float  # of the way from nominal to the main limit
    smooth: int
    vote: Vote


def best_tolerance(
    lives: SampledLives, start: Tolerance, costs: Costs, screening_lives: SampledLives | None = None
) -> Tolerance:
    """`start` with the limit, smoothing and vote that cost least on `lives`.

    With `screening_lives`, only the filters that do best on those are tried on `lives`.
    """
    filters = _FILTERS
    if screening_lives is not None:
        ranked = sorted(_candidates(screening_lives, start, costs, filters))
        filters = [(each.smooth, each.vote) for each in ranked[:SHORTLISTED_FILTERS]]
    best = min(_candidates(lives, start, costs, filters))
    ((side, main),) = start.limits("main").items()
    limits = Limits(main=main, preventive=main - (1 - best.share) * (main - start.nominal))
    return start.replace(smooth=best.smooth, vote=best.vote, **{side: limits})


def _candidates(
    lives: SampledLives, start: Tolerance, costs: Costs, filters: list[tuple[int, Vote]]
) -> Iterator[_Candidate]:
    """The cheapest limit for each filter."""
    rule, level_of_count = _compile(lives, start)
    (side,) = start.limits("main")
    totals = {each: np.zeros((2, _LIMITS), dtype=int) for each in filters}
    for batch in lives.batches():
        levels = level_of_count[batch.counts]
        pricing = _LimitPricing(batch, _vote_trips(levels, rule.main, rule.main_vote, 0))
        for smooth in {smooth for smooth, _ in filters}:
            distances = smoothed_exactly(levels, smooth) * DIRECTIONS[side]
            passed = np.minimum(distances >> _LIMIT_BITS, _LIMITS).astype(np.float32)
            for vote in (vote for wanted, vote in filters if wanted == smooth):
                totals[smooth, vote] += pricing.steps_and_failures(kth_largest(passed, *vote))
    for (smooth, vote), (steps, failures) in totals.items():
        rates = costs.total(len(lives.steps) - failures, failures) / steps
        yield _Candidate(float(rates.min()), (int(rates.argmin()) + 1) / _LIMITS, smooth, vote)


class _LimitPricing:
    """Counts the steps and the failures of some lives under every limit, in one pass.

    Up to the last step at which a call is in time, a life gains one step for each step at which
    its peak so far is below the limit. It fails if its peak at that last step is still below.
    """

    def __init__(self, lives: SampledLives, main_alarms: np.ndarray) -> None:
        steps_in_time = np.maximum(lives.steps - lives.machine["lead_steps"] - 1, 0)
        self._min_steps = (lives.steps - steps_in_time).sum()
        self._last_in_time = steps_in_time[lives.failed], np.flatnonzero(lives.failed)
        # A main alarm passes every limit. So does a step that is too late, as it gains nothing.
        is_late = np.arange(len(main_alarms))[:, None] >= steps_in_time
        self._min_passed = (main_alarms | is_late) * np.float32(_LIMITS)

    def steps_and_failures(self, passed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`passed` is the number of limits that the vote passes, at each step of each life."""
        peaks = np.zeros((len(passed) + 1, passed.shape[1]), dtype=np.intp)  # row 0 is the start
        peaks[1:] = np.maximum(passed, self._min_passed)
        np.maximum.accumulate(peaks, out=peaks)
        steps, failures = (
            np.bincount(each, minlength=_LIMITS + 1).cumsum()[:-1]
            for each in (peaks[1:].ravel(), peaks[self._last_in_time])
        )
        return self._min_steps + steps, failures


class Scorer:
    """Scores tolerances for one machine, all on the same lives, so that small differences show.

    With a wear process, `best` is searched on other lives than those that score it. A recorded
    history has no other lives, so there `best` is the best in hindsight: a bound, not a forecast.
    """

    def __init__(
        self, machine: dict[str, Any], start: Tolerance, costs: Costs, step_s: int
    ) -> None:
        self._machine = machine
        self._start = start
        self._costs = costs
        self._step_s = step_s
        self._scores: dict[Tolerance, Rates] = {}

    def score(self, tolerance: Tolerance) -> Rates:
        if tolerance not in self._scores:
            self._scores[tolerance] = score(self._lives, tolerance, self._costs, self._step_s)
        return self._scores[tolerance]

    @cached_property
    def best(self) -> Tolerance:
        if "recorded" in self._machine:
            return best_tolerance(self._lives, self._start, self._costs)
        screening_lives = draw_lives(self._machine, SCREENING_LIVES, seed=1)
        lives = draw_lives(self._machine, SEARCH_LIVES, seed=2)
        return best_tolerance(lives, self._start, self._costs, screening_lives)

    @cached_property
    def _lives(self) -> SampledLives:
        if "recorded" in self._machine:
            return recorded_lives(self._machine)
        return draw_lives(self._machine, SCORING_LIVES, seed=3)

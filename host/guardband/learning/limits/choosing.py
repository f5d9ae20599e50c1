"""Chooses among the sources, and then among a limit, a curve, a fixed age and doing nothing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from guardband.learning.goal import Goal
from guardband.learning.limits.checks import CrossCheck, Trial
from guardband.learning.limits.search import Choice, best_watch, moving_with_age, solved
from guardband.learning.limits.sources import FromFailures, FromIncrements, Source
from guardband.learning.policy import Check, Strategy
from guardband.learning.traces import Trace, usual_period
from guardband.learning.vectorised import FilterConfig
from guardband.learning.wear.fitting import WearFitter, mean_rise
from guardband.learning.wear.model import Wear

MIN_FAILURES = 5
_ENOUGH_FOR_NO_TREND = 10
_FAINT_ERRORS = 2
_AMPLE_FAILURES = 30  # a model whose level of failure comes from these same failures adds nothing
REACH = 0.3  # how far above the levels seen so far a limit may go
_BENEFIT_OF_DOUBT = 5.0  # in log-likelihood
_WORTH_A_CURVE = 0.01
_WORTH_SERVICING = 0.02


@dataclass(frozen=True, eq=False)
class Decision:
    """`limit` is the best constant limit, whatever the strategy chosen. `trial` is the choice
    replayed on held-out lives, where there are enough.
    """

    strategy: Strategy
    choice: Choice
    limit: Choice
    age: Choice
    source: Source
    trial: Trial | None
    checks: list[Check]


class Chooser:
    def __init__(self, traces: list[Trace], goal: Goal, fails_at_one: bool) -> None:
        self.traces, self.goal, self.fails_at_one = traces, goal, fails_at_one
        self.period = goal.period or usual_period(traces)
        self.study = WearFitter(traces, self.goal.period)
        self.fit = self.study.fit()
        self.wear = self.study.wear(self.fit, fails_at_one) if self.fit else None
        self.sees_no_trend = self.study.is_enough and self.fit is None
        self._cross_checks: dict[str, CrossCheck] = {}
        self._trials: dict[tuple[str, FilterConfig], Trial | None] = {}
        self._checks: dict[str, Check] = {}

    def decide(self, progress: Callable[[float], None]) -> Decision | None:
        """None if no source has enough evidence."""
        candidates = [(source, best_watch(source)) for source in self._sources()]
        if not candidates:
            return None
        progress(0.7)
        source, watch = candidates[0] if len(candidates) == 1 else self._more_credible(candidates)
        progress(0.85)
        limit, age = solved(source, watch), solved(source, FilterConfig(by_age=True))
        strategy, choice = self._strategy(source, limit, age)
        trial = None if strategy == "run_to_failure" else self._trial(source, choice.watch)
        return Decision(strategy, choice, limit, age, source, trial, list(self._checks.values()))

    def _sources(self) -> list[Source]:
        """Those with enough evidence, the one that has the benefit of the doubt first."""
        sources: list[Source] = []
        failures = self._failures()
        at_main = self.wear is not None and not self.wear.failing.seen
        if self.wear and (at_main or failures < _AMPLE_FAILURES):
            sources.append(FromIncrements(self.wear, self.goal, self._reach(self.wear)))
        # Where a policy ended most lives, the few that failed are not typical ones.
        is_typical = failures >= 0.3 * sum(trace.ended for trace in self.traces)
        # Without a model or a main limit, the ages at failure are all there is to go by.
        least = MIN_FAILURES if self.wear or self.goal.has_main else 2
        if failures >= least and (is_typical or not at_main):
            seen = FromFailures(
                self._replayable(self.traces), self.goal, self.period, self.fails_at_one
            )
            sources.insert(at_main, seen)
        return sources

    def _failures(self) -> int:
        return sum(trace.failed for trace in self._replayable(self.traces))

    def _reach(self, wear: Wear) -> float:
        assert self.fit is not None
        highest = float(self.fit.levels().max())
        return max(highest, 0.0) + REACH if highest + REACH < wear.failing.level else np.inf

    def _replayable(self, traces: list[Trace]) -> list[Trace]:
        """Those that were seen from new and at the node's rate, so that its filter can be run."""
        at_any_rate = self.goal.period is None
        return [
            trace
            for trace in traces
            if trace.from_new
            and trace.end_age > 0
            and trace.samples.max() == 1
            and (at_any_rate or 0.67 < usual_period([trace]) / self.period < 1.5)
        ]

    def _more_credible(
        self, candidates: list[tuple[Source, FilterConfig]]
    ) -> tuple[Source, FilterConfig]:
        """The first, unless the second foresees held-out peaks and lives clearly better, and does
        not pay for it in failures.
        """
        first, second = (self._trial(source, candidates[0][1]) for source, _ in candidates)
        if not (first and second) or second.log_score <= first.log_score + _BENEFIT_OF_DOUBT:
            return candidates[0]
        is_reckless = second.failures > first.failures and second.is_clearly_worse_than(first)
        return candidates[0] if is_reckless else candidates[1]

    def _strategy(self, source: Source, limit: Choice, age: Choice) -> tuple[Strategy, Choice]:
        unwatched = Choice(
            limit.watch, np.inf, limit.outlook, limit.outlook.predict(np.inf, self.goal)
        )
        is_capped = np.isfinite(limit.outlook.reach)
        best: tuple[Strategy, Choice] = ("limit", limit)
        # Where age does not drive the wear, a constant limit is as good as a curve.
        if self.wear and self.wear.pace.law == "age":
            watch = moving_with_age(limit.watch, self.wear, self.goal, limit.prediction.mean_life)
            curve = solved(source, watch)
            if curve.cost < limit.cost * (1 - _WORTH_A_CURVE) and self._holds(source, curve, limit):
                best = ("curve", curve)
        if is_capped:
            return best  # a limit that is held back is no measure of what monitoring is worth
        if self._is_faint(source) and not self._foretells(source, limit, age):
            best = ("age", age)
        elif age.cost <= best[1].cost and self._has_known_ages():
            best = ("age", age) if self._holds(source, age, best[1]) else best
        if unwatched.cost <= best[1].cost * (1 + _WORTH_SERVICING) and self._is_safe(unwatched):
            best = ("run_to_failure", unwatched)
        return best

    def _is_faint(self, source: Source) -> bool:
        """Whether a trend is lacking, or shows in the fleet but is lost in one life's noise."""
        if self.fit is None:
            return self.sees_no_trend
        readings = np.median([trace.samples.sum() for trace in self.study.raw])
        error = self.fit.noise * np.sqrt(12 / readings)  # of the rise of a straight line
        return source.basis == "failures" and mean_rise(self.fit) < _FAINT_ERRORS * error

    def _foretells(self, source: Source, limit: Choice, age: Choice) -> bool:
        """Whether faint readings still warn. Some filter of mere noise will seem to."""
        if self._failures() < _ENOUGH_FOR_NO_TREND:
            return False
        watched, timed = self._trial(source, limit.watch), self._trial(source, age.watch)
        return bool(watched and timed and timed.is_clearly_worse_than(watched, errors=2.5))

    def _has_known_ages(self) -> bool:
        return any(trace.from_new for trace in self.traces)

    def _is_safe(self, choice: Choice) -> bool:
        cap = self.goal.max_failure_probability
        return cap is None or choice.prediction.failure_probability.high <= cap

    def _holds(self, source: Source, challenger: Choice, holder: Choice) -> bool:
        """Whether a strategy that the chain prices well is safe, and no worse on held-out lives."""
        if not self._is_safe(challenger):
            return False
        tried, held = (self._trial(source, c.watch) for c in (challenger, holder))
        if not (tried and held):
            return self.wear is None  # too few lives to check; a model has the benefit of the doubt
        return not tried.is_clearly_worse_than(held)

    def _trial(self, source: Source, watch: FilterConfig) -> Trial | None:
        traces = [trace for trace in self._replayable(self.traces) if len(trace.ages) > 1]
        if len(traces) < 3:
            return None
        if source.basis not in self._cross_checks:
            build = self._from_failures if source.basis == "failures" else self._from_increments
            self._cross_checks[source.basis] = CrossCheck(traces, self.goal, self.period, build)
        key = source.basis, watch
        if key not in self._trials:
            self._trials[key] = self._cross_checks[source.basis].trial(watch)
        if trial := self._trials[key]:
            label = f"{_name(watch)}, from {source.basis}"
            self._checks[label] = trial.summary(label)
        return trial

    def _from_failures(self, traces: list[Trace]) -> Source | None:
        if sum(trace.failed for trace in traces) < 2:
            return None
        return FromFailures(traces, self.goal, self.period, self.fails_at_one)

    def _from_increments(self, traces: list[Trace]) -> Source | None:
        assert self.wear is not None
        study = WearFitter(traces, self.goal.period)
        fit = study.fit(self.wear.pace)
        wear = study.wear(fit, self.fails_at_one) if fit else None
        return FromIncrements(wear, self.goal, effort=0.4) if wear else None


def _name(watch: FilterConfig) -> str:
    return "fixed age" if watch.by_age else "curve" if watch.drops else "limit"

"""Chooses a risk model, and then among a limit, a curve, a fixed age and running to failure."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from guardband.learning.goal import Goal
from guardband.learning.limits.cross_validation import FOLDS, CrossValidation, HeldOutReplay
from guardband.learning.limits.risk_models import ObservedRisk, RiskModel, SimulatedRisk
from guardband.learning.limits.search import PricedRule, best_filter, best_rule, with_age_curve
from guardband.learning.policy import Basis, HeldOutCheck, Strategy
from guardband.learning.traces import Trace, usual_period
from guardband.learning.vectorised import FilterConfig
from guardband.learning.wear.fitting import WearFitter
from guardband.learning.wear.model import MIN_FAILURES_FOR_LEVEL

MIN_FAILURES = 5  # fewer real peaks give too wide a distribution to compete with the wear model
_AMPLE_FAILURES = 30  # a model whose level of failure comes from these same failures adds nothing
_MIN_FAILED_SHARE = 0.3  # where a policy ended most lives, the few that failed are not typical
_MAX_EXTRAPOLATION = 0.3  # above the highest level seen: more would learn sooner, at more risk
_PERIOD_RATIOS = 0.67, 1.5  # a filter acts differently on lives sampled at another rate
_FOLD_EFFORT = 0.4  # the folds only compare rules, so they simulate fewer lives
_MIN_LOG_SCORE_GAIN = 5.0  # a likelihood ratio of 150, so that refits do not switch models by luck
_MIN_CURVE_SAVING = 0.01  # a constant limit is easier to read, and does not depend on a known age
_MIN_SERVICE_SAVING = 0.02  # a smaller saving is within the error of the prediction
_FAINT_ERRORS = 2  # a smaller rise in one life is lost in that life's noise
# The best of many filters seems to warn even on pure noise. So a faint signal must beat a fixed
# age on held-out lives, with ten failures and by a wide margin.
_FAINT_MIN_FAILURES, _FAINT_WIN_ERRORS = 10, 2.5


class StrategyChoice(NamedTuple):
    strategy: Strategy
    rule: PricedRule
    best_limit: PricedRule  # the best constant limit, whatever the strategy
    best_age: PricedRule
    basis: Basis
    replay: HeldOutReplay | None  # of the rule, where there are enough lives
    checks: tuple[HeldOutCheck, ...]


class StrategyChooser:
    def __init__(self, traces: list[Trace], goal: Goal, fails_at_one: bool) -> None:
        self.traces, self.goal, self.fails_at_one = traces, goal, fails_at_one
        self.period = goal.period or usual_period(traces)
        self.fitter = WearFitter(traces, goal.period)
        self.fit = self.fitter.fit()
        self.wear = self.fitter.wear(self.fit, fails_at_one) if self.fit else None
        self.has_no_trend = self.fitter.has_enough_data and self.fit is None
        self._replayable = [trace for trace in traces if self._can_replay(trace)]
        self._failures = sum(trace.failed for trace in self._replayable)
        self._validations: dict[Basis, CrossValidation] = {}
        self._replays: dict[tuple[Basis, FilterConfig], HeldOutReplay | None] = {}
        self._checks: dict[str, HeldOutCheck] = {}

    def choose(self, progress: Callable[[float], None]) -> StrategyChoice | None:
        """None if no risk model has enough evidence."""
        models = self._risk_models()
        if not models:
            return None
        model, config = models[0], best_filter(models[0])
        progress(0.7)
        if len(models) > 1 and self._is_overruled(model, models[1], config):
            model, config = models[1], best_filter(models[1])
        progress(0.85)
        limit, age = best_rule(model, config), best_rule(model, FilterConfig(by_age=True))
        strategy, rule = self._strategy(model, limit, age)
        replay = None if strategy == "run_to_failure" else self._replay(model, rule.config)
        checks = tuple(self._checks.values())
        return StrategyChoice(strategy, rule, limit, age, model.basis, replay, checks)

    def _can_replay(self, trace: Trace) -> bool:
        """Whether it was seen from new and at the node's rate, so that its filter can be run."""
        if not trace.from_new or trace.end_age <= 0 or trace.samples.max() != 1:
            return False
        low, high = _PERIOD_RATIOS
        return self.goal.period is None or low < usual_period([trace]) / self.period < high

    def _risk_models(self) -> list[RiskModel]:
        """Those with enough evidence. The first is preferred."""
        models: list[RiskModel] = []
        fails_at_main = self.wear is not None and not self.wear.failing.seen
        if self.fit and self.wear and (fails_at_main or self._failures < _AMPLE_FAILURES):
            highest = float(self.fit.levels.max())
            is_far = highest + _MAX_EXTRAPOLATION < self.wear.failing.level
            max_limit = max(highest, 0.0) + _MAX_EXTRAPOLATION if is_far else np.inf
            models.append(SimulatedRisk(self.wear, self.goal, max_limit))
        is_typical = self._failures >= _MIN_FAILED_SHARE * sum(t.ended for t in self.traces)
        # Without a wear model or a main limit, the ages at failure are the only evidence.
        needed = MIN_FAILURES if self.wear or self.goal.has_main else MIN_FAILURES_FOR_LEVEL
        if self._failures >= needed and (is_typical or not fails_at_main):
            observed = ObservedRisk(self._replayable, self.goal, self.period, self.fails_at_one)
            models.insert(1 if fails_at_main else 0, observed)
        return models

    def _is_overruled(self, preferred: RiskModel, other: RiskModel, config: FilterConfig) -> bool:
        """Whether the other predicts held-out lives clearly better, at no cost in failures."""
        first, second = self._replay(preferred, config), self._replay(other, config)
        if not (first and second) or second.log_score <= first.log_score + _MIN_LOG_SCORE_GAIN:
            return False
        return second.failures <= first.failures or not second.is_clearly_worse_than(first)

    def _strategy(
        self, model: RiskModel, limit: PricedRule, age: PricedRule
    ) -> tuple[Strategy, PricedRule]:
        """Each strategy in turn may replace the best so far. A new one is another such step."""
        best: tuple[Strategy, PricedRule] = ("limit", limit)
        # Where age does not drive the wear, a constant limit is as good as a curve.
        if self.wear and self.wear.pace.law == "age":
            config = with_age_curve(limit.config, self.wear, self.goal, limit.prediction.mean_life)
            curve = best_rule(model, config)
            is_cheaper = curve.cost < limit.cost * (1 - _MIN_CURVE_SAVING)
            if is_cheaper and self._may_replace(model, curve, limit):
                best = ("curve", curve)
        if np.isfinite(limit.risk_curve.max_limit):
            return best  # a limit that is held back does not show what monitoring is worth
        if self._is_faint(model) and not self._warns_although_faint(model, limit, age):
            best = ("age", age)
        elif age.cost <= best[1].cost and any(trace.from_new for trace in self.traces):
            best = ("age", age) if self._may_replace(model, age, best[1]) else best
        never = limit._replace(limit=np.inf, prediction=limit.risk_curve.predict(np.inf))
        if never.cost <= best[1].cost * (1 + _MIN_SERVICE_SAVING) and self._keeps_cap(never):
            best = ("run_to_failure", never)
        return best

    def _is_faint(self, model: RiskModel) -> bool:
        """Whether a trend is lacking, or shows in the fleet but is lost in one life's noise."""
        if self.fit is None:
            return self.has_no_trend
        readings = np.median([trace.samples.sum() for trace in self.fitter.raw])
        error = self.fit.noise * np.sqrt(12 / readings)  # of the rise of a fitted straight line
        return model.basis == "failures" and self.fit.mean_rise < _FAINT_ERRORS * error

    def _warns_although_faint(self, model: RiskModel, limit: PricedRule, age: PricedRule) -> bool:
        if self._failures < _FAINT_MIN_FAILURES:
            return False
        by_limit, by_age = self._replay(model, limit.config), self._replay(model, age.config)
        return bool(
            by_limit and by_age and by_age.is_clearly_worse_than(by_limit, _FAINT_WIN_ERRORS)
        )

    def _keeps_cap(self, rule: PricedRule) -> bool:
        cap = self.goal.max_failure_probability
        return cap is None or rule.prediction.failure_probability.high <= cap

    def _may_replace(self, model: RiskModel, cheaper: PricedRule, current: PricedRule) -> bool:
        """Whether a rule that seems cheaper keeps the cap, and is no worse on held-out lives."""
        if not self._keeps_cap(cheaper):
            return False
        new, old = self._replay(model, cheaper.config), self._replay(model, current.config)
        if not (new and old):
            return self.wear is None  # too few lives to check, so a wear model's limit stays
        return not new.is_clearly_worse_than(old)

    def _replay(self, model: RiskModel, config: FilterConfig) -> HeldOutReplay | None:
        """Cross-validate a filter, and record the result among the checks."""
        traces, basis = [trace for trace in self._replayable if len(trace.ages) > 1], model.basis
        if len(traces) < FOLDS:
            return None
        if basis not in self._validations:
            refit = self._refit_observed if basis == "failures" else self._refit_simulated
            self._validations[basis] = CrossValidation(traces, self.goal, self.period, refit)
        if (basis, config) not in self._replays:
            self._replays[basis, config] = self._validations[basis].replay(config)
        if replay := self._replays[basis, config]:
            kind = "fixed age" if config.by_age else "curve" if config.drops else "limit"
            name = f"{kind}, from {basis}"
            self._checks[name] = HeldOutCheck(
                candidate=name,
                cost_rate=replay.cost_rate,
                failures=replay.failures,
                lives=len(traces),
            )
        return replay

    def _refit_observed(self, traces: list[Trace]) -> RiskModel | None:
        if sum(trace.failed for trace in traces) < MIN_FAILURES_FOR_LEVEL:
            return None
        return ObservedRisk(traces, self.goal, self.period, self.fails_at_one)

    def _refit_simulated(self, traces: list[Trace]) -> RiskModel | None:
        assert self.wear is not None
        fitter = WearFitter(traces, self.goal.period)
        fit = fitter.fit(self.wear.pace)
        wear = fitter.wear(fit, self.fails_at_one) if fit else None
        return SimulatedRisk(wear, self.goal, effort=_FOLD_EFFORT) if wear else None

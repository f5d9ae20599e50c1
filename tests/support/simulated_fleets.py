"""Simulated fleets for judging the learner. They share no code with its wear model."""

from dataclasses import dataclass, replace

import numpy as np

from guardband.learning import Goal, Life
from guardband.learning.signal.levels import Signal, clearest_signal
from guardband.learning.vectorised import FilterConfig, LifeMatrix, life_matrix
from guardband.learning.wire import index_of, rules_of


@dataclass(frozen=True)
class WearProcess:
    """Hidden wear from 0 to failure at 1, read once a step as `nominal + span * (wear + noise)`.

    `scatter` is the spread of the time to failure that the increments cause, and `speeds` that of
    the units' own speeds. Wear is `growth` times as fast at failure as when new. With `aging`, it
    follows that power of age. A life fails when its reading, or else its wear, reaches 1.
    """

    kind: str = "gamma"
    steps: float = 80
    scatter: float = 0.15
    noise: float = 0.03
    speeds: float = 0.0
    growth: float = 1.0
    aging: float = 1.0
    nominal: float = 0.0
    span: float = 1.0
    fails_by_reading: bool = True

    def goal(self, **changes):
        main = {"high_main" if self.span > 0 else "low_main": self.nominal + self.span}
        goal = Goal(1, 10, main_alarm_is_failure=self.fails_by_reading, **main)
        return replace(goal, **changes)

    def wear(self, count, random):
        """A row for each step from age 0, and a column for each life."""
        rows = int(self.steps * (1.5 + 6 * np.hypot(self.scatter, self.speeds)))
        speeds = random.lognormal(0, self.speeds, count)
        clock = np.diff((np.arange(rows + 1) / self.steps) ** self.aging)[:, None] * speeds
        variance = self.scatter**2
        if self.kind == "gamma":
            rises = random.gamma(clock / variance, variance)
        elif self.kind == "drift":
            rises = random.normal(clock, np.sqrt(variance * clock))
        elif self.kind == "shocks":  # they do half of the wear, and have exponential sizes
            rises = clock / 2 + random.gamma(random.poisson(clock / 2 / variance), variance)
        else:
            rises = variance * random.poisson(clock / variance)
        wear = np.vstack([np.zeros(count), rises.cumsum(axis=0)])
        if self.growth == 1:
            return wear
        return (self.growth ** np.minimum(wear, 2) - 1) / (self.growth - 1)

    def readings(self, count, seed):
        """Values as `wear` has them, and the row at which each life fails."""
        random = np.random.default_rng(seed)
        wear = self.wear(count, random)
        levels = wear + random.normal(0, self.noise, wear.shape)
        over = (levels if self.fails_by_reading else wear) >= 1
        over[-1] = True
        return self.nominal + self.span * levels, over.argmax(axis=0)

    def lives(self, count, seed):
        values, ends = self.readings(count, seed)
        return [
            Life(str(unit), np.arange(end + 1), values[: end + 1, unit], "failed")
            for unit, end in enumerate(ends)
        ]

    def truth(self, count=4000, seed=999):
        """A function that gives a policy's cost rate and chance of failure on fresh lives."""
        values, ends = self.readings(count, seed)
        ages, failed = np.arange(len(values), dtype=float)[:, None], np.ones(count, dtype=bool)

        def cost_and_risk(policy):
            signal = _signal_of(policy)
            levels = (values - signal.nominal) / signal.spans[0]
            return _cost_and_risk(
                policy, LifeMatrix(levels, ages, ends, failed, policy.goal.lead_time)
            )

        return cost_and_risk


def serviced_at(lives, level):
    """The lives, each ended by a service at its first reading past a level."""
    kept = []
    for life in lives:
        past = np.flatnonzero(life.values[:-1, 0] >= level)
        if len(past):
            rows = slice(past[0] + 1)
            life = Life(life.unit, life.ages[rows], life.values[rows], "serviced")
        kept.append(life)
    return kept


def true_cost_and_risk(policy, lives):
    """The cost rate and the chance of failure of a policy's preventive rule, on failed lives."""
    return _cost_and_risk(
        policy, life_matrix(_signal_of(policy).traces(lives), policy.goal.lead_time)
    )


def _signal_of(policy):
    tolerance = policy.typed_tolerance
    span = next((limit - tolerance.nominal for limit in tolerance.limits().values()), 1.0)
    index = index_of(tolerance, policy.goal)
    return Signal(nominal=tolerance.nominal, spans=[span], fails_at_one=False, index=index)


def _cost_and_risk(policy, fleet):
    [(config, limit)] = rules_of(policy.typed_tolerance, _signal_of(policy), policy.goal)
    alarm_levels = fleet.alarm_levels(config)
    risk = (alarm_levels.max(axis=0) < limit).mean()
    life = fleet.lengths(alarm_levels, np.array([limit])).mean()
    return float(policy.goal.life_cost(risk) / life), float(risk)


def best_cost_rate(goal, lives):
    """The best fixed age, or limit on one channel with any of many filters, in hindsight."""
    fleet = life_matrix(clearest_signal(lives, goal).traces(lives), goal.lead_time)
    longest = len(fleet.levels)
    smooths = [n for n in (1, 2, 4, 8, 16, 50, 150) if n < longest / 5 or n == 1]
    configs = [FilterConfig(smooth) for smooth in smooths]
    configs += [FilterConfig(1, (3, 3)), FilterConfig(2, (2, 2))]
    rates = []
    for config in [*configs, FilterConfig(by_age=True)]:
        alarm_levels = fleet.alarm_levels(config)
        peaks = alarm_levels.max(axis=0)
        limits = np.append(np.linspace(0.05, 1, 200) * np.median(peaks), np.inf)
        risks = (peaks[:, None] < limits).mean(axis=0)
        lengths = fleet.lengths(alarm_levels, limits).mean(axis=0)
        rates.append(goal.life_cost(risks) / np.maximum(lengths, 1e-9))
    return float(np.min(rates))

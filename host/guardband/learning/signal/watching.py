"""Chooses what to watch: the reading, the reading less its healthy level, or a health index."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from guardband.domain.life import Life
from guardband.learning.goal import Goal
from guardband.learning.limits.sources import FromFailures
from guardband.learning.signal.conditions import Baseline, fit_baseline
from guardband.learning.signal.health import RECIPES, Countdown
from guardband.learning.signal.signal import Signal, clearest_signal, plain_signal
from guardband.learning.traces import Trace, traces_of, usual_period
from guardband.learning.vectorised import FilterConfig
from guardband_protocol.tolerances import MAX_INDEX_INPUTS

MIN_FAILURES_FOR_INDEX = 3
_FOLDS = 10
_MIN_GAIN = 0.01
_MAX_MISSING = 0.2


def choose_signal(lives: list[Life], goal: Goal) -> tuple[Signal, list[Trace]]:
    """The signal and the lives' traces. Under an index, each life's trace comes from weights that
    were fitted without it, so that nothing learned from the traces is flattered.
    """
    whole = _without_gaps(lives) if len(goal.columns) > 1 else []
    if not whole:
        signal = clearest_signal(lives, goal)
        return signal, traces_of(lives, signal)

    baseline = fit_baseline(whole)
    signal = _less_healthy_level(whole, baseline, goal) or clearest_signal(lives, goal)
    traces = traces_of(lives, signal)
    failures = sum(life.failed for life in whole)
    if whole[0].values.shape[1] == 1 or failures < MIN_FAILURES_FOR_INDEX:
        return signal, traces
    to_beat = _rough_cost(traces, goal, signal) * (1 - _MIN_GAIN)
    for candidate, held_out in _indices(signal, whole, baseline, goal):
        cost = _rough_cost(held_out, goal, candidate)
        if cost < to_beat:
            signal, traces, to_beat = candidate, held_out, cost
    return signal, traces


def single_signal(lives: list[Life], goal: Goal) -> Signal:
    """The clearest channel, less its healthy level in each condition."""
    whole = _without_gaps(lives)
    signal = _less_healthy_level(whole, fit_baseline(whole), goal) if whole else None
    return signal or clearest_signal(lives, goal)


def _without_gaps(lives: list[Life]) -> list[Life]:
    """Lives that lack no value. A column that is often missing is set to 0, and so goes unused."""
    tables = [np.hstack([life.values, life.regimes]) for life in lives]
    if not tables:
        return []
    is_patchy = np.isnan(np.concatenate(tables)).mean(axis=0) > _MAX_MISSING
    whole = []
    for life, table in zip(lives, tables, strict=True):
        table[:, is_patchy] = 0
        values, regimes = np.hsplit(table, [life.values.shape[1]])
        complete = np.flatnonzero(~np.isnan(table).any(axis=1))
        whole.append(replace(life, values=values, regimes=regimes).rows(complete))
    whole = [life for life in whole if len(life.ages) > 1]
    return whole if 2 * len(whole) > len(lives) else []


def _less_healthy_level(lives: list[Life], baseline: Baseline, goal: Goal) -> Signal | None:
    """None where that level is always the same."""
    if baseline.conditions is None and not baseline.slopes.any():
        return None
    plain = plain_signal(lives, goal)
    channels = np.eye(lives[0].values.shape[1])
    if not goal.has_main:
        shifted = [
            replace(life, values=plain.nominal + life.values - baseline.healthy(life))
            for life in lives
        ]
        clearest = clearest_signal(shifted, replace(goal, nominal=plain.nominal))
        column = clearest.index.columns[0] if clearest.index else 0
        index = baseline.index(channels[column])
        return plain.model_copy(update={"index": index, "spans": clearest.spans})
    index = baseline.index(channels[0])
    # The main limit is on the raw reading. Scale the index so that it is at that limit just when
    # the reading would be, in the condition that leaves the least room.
    healthy = np.concatenate([baseline.healthy(life)[:, 0] for life in lives]) - plain.nominal
    room = min(1 - np.quantile(healthy / span, 0.99) for span in plain.spans)
    weights = (np.array(index.weights) / max(room, 0.05)).tolist()
    return plain.model_copy(update={"index": index.model_copy(update={"weights": weights})})


def _indices(
    own: Signal, lives: list[Life], baseline: Baseline, goal: Goal
) -> Iterator[tuple[Signal, list[Trace]]]:
    if goal.has_main and len(own.spans) > 1:
        return  # an index grows one way only
    # Without a main limit the index has a scale of its own: 0 when new, 1 at a usual failure.
    nominal, span = (own.nominal, own.spans[0]) if goal.has_main else (0.0, 1.0)

    def signal_of(weights: np.ndarray) -> Signal:
        index = baseline.index(weights * span)
        return Signal(nominal=nominal, spans=[span], fails_at_one=False, index=index)

    folds = np.empty(len(lives), dtype=int)
    folds[np.argsort([not life.failed for life in lives], kind="stable")] = range(len(lives))
    folds %= _FOLDS
    for recipe in RECIPES:
        countdown = Countdown(lives, baseline, recipe)
        countdown.keep_strongest(MAX_INDEX_INPUTS - lives[0].regimes.shape[1])
        fitted = [countdown.weights(folds != fold) for fold in (*range(folds.max() + 1), -1)]
        signals = [signal_of(weights) for weights in fitted if weights is not None]
        if len(signals) == len(fitted):
            pairs = zip(lives, folds, strict=True)
            yield signals[-1], [t for life, fold in pairs for t in traces_of([life], signals[fold])]


def _rough_cost(traces: list[Trace], goal: Goal, signal: Signal) -> float:
    source = FromFailures(traces, goal, usual_period(traces), signal.fails_at_one)
    watches = [FilterConfig(length * source.fleet.block) for length in (1, 3, 8, 16)]
    return min(source.outlook(watch).least_cost(goal) for watch in watches)

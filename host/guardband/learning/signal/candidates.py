"""Chooses the signal: the best single channel, unless another candidate is clearly cheaper.

A new kind of signal is a module like health_index.py, which yields candidates with their held-out
traces, and one more entry in `choose_signal`.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from guardband.domain.life import Life
from guardband.learning.goal import Goal
from guardband.learning.signal.conditions import Baseline, fit_baseline
from guardband.learning.signal.health_index import health_indices
from guardband.learning.signal.levels import Signal, clearest_signal, plain_signal
from guardband.learning.traces import Trace

_MIN_SAVING = 0.01  # a single channel is easier to read and to keep working than an index
_MAX_MISSING_SHARE = 0.2  # a node cannot vote while an input is missing, so such a one is left out
_HEALTHY_QUANTILE = 0.99  # the condition nearest to the main limit, ignoring stray regime readings
_MIN_ROOM = 0.05  # of the span: bounds the index's gain where a healthy value nears the main limit


def choose_signal(
    lives: list[Life], goal: Goal, cost_rate: Callable[[Signal, list[Trace], Goal], float]
) -> tuple[Signal, list[Trace]]:
    """The signal and the lives' traces. If the signal was fitted, each life's trace comes from a
    fit without that life, so that what is learned from the traces is not too optimistic.
    """
    complete = _complete_lives(lives) if len(goal.columns) > 1 else []
    baseline = fit_baseline(complete) if complete else None
    corrected = _corrected_signal(complete, baseline, goal) if baseline else None
    single = corrected or clearest_signal(lives, goal)
    best = single, single.traces(lives)

    candidates = [*health_indices(single, complete, baseline, goal)] if baseline else []
    to_beat = cost_rate(*best, goal) * (1 - _MIN_SAVING) if candidates else 0
    for candidate in candidates:
        if (cost := cost_rate(*candidate, goal)) < to_beat:
            best, to_beat = candidate, cost
    return best


def single_signal(lives: list[Life], goal: Goal) -> Signal:
    """The clearest channel, less its healthy value in each condition."""
    complete = _complete_lives(lives)
    corrected = _corrected_signal(complete, fit_baseline(complete), goal) if complete else None
    return corrected or clearest_signal(lives, goal)


def _complete_lives(lives: list[Life]) -> list[Life]:
    """The lives without their incomplete rows, or none if that leaves half of them empty. A column
    that is often missing is set to 0, and so goes unused.
    """
    if not lives:
        return []
    tables = [life.columns for life in lives]
    is_patchy = np.isnan(np.concatenate(tables)).mean(axis=0) > _MAX_MISSING_SHARE
    complete = []
    for life, table in zip(lives, tables, strict=True):
        table[:, is_patchy] = 0
        values, regimes = np.hsplit(table, [life.values.shape[1]])
        rows = np.flatnonzero(~np.isnan(table).any(axis=1))
        if len(rows) > 1:
            complete.append(replace(life, values=values, regimes=regimes).rows(rows))
    return complete if 2 * len(complete) > len(lives) else []


def _corrected_signal(lives: list[Life], baseline: Baseline, goal: Goal) -> Signal | None:
    """One channel less its healthy value. None where that value is always the same."""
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
        index = baseline.index(channels[clearest.index.columns[0] if clearest.index else 0])
        return plain.model_copy(update={"index": index, "spans": clearest.spans})
    # The main limit is on the raw reading. Scale the index so that it reaches that limit when the
    # reading would, in the condition that leaves the least room.
    index = baseline.index(channels[0])
    healthy = np.concatenate([baseline.healthy(life)[:, 0] for life in lives]) - plain.nominal
    room = min(1 - np.quantile(healthy / span, _HEALTHY_QUANTILE) for span in plain.spans)
    weights = (np.array(index.weights) / max(room, _MIN_ROOM)).tolist()
    return plain.model_copy(update={"index": index.model_copy(update={"weights": weights})})

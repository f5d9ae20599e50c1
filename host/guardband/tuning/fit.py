"""One fit of one class. It only reads the database, so it can run in another process.

Long lives are thinned, and imported ones may be sparse. The learner works at their sample period,
so that its result can be replayed on held-out lives and does not rely on noise averaging out
between the readings that were kept. The smoothing is then scaled to the node's sample period.
"""

import os
import signal
import sys
import traceback
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection

import numpy as np

from guardband.domain.life import Life
from guardband.domain.tolerance import OWN, Tolerance
from guardband.errors import UserError
from guardband.learning import Goal, Policy, Prediction, learn, price
from guardband.store import Store, Unavailable
from guardband.tuning.decision import TuningDecision, TuningState, decide
from guardband.tuning.lives import ClassMembers, read_lives
from guardband.tuning.site_edits import with_site_fields
from guardband_protocol.tolerances import MAX_SMOOTH_READINGS


@dataclass(frozen=True)
class FitRequest:
    group: ClassMembers
    state: TuningState
    now_ms: int


def fit_class(store: Store, request: FitRequest) -> tuple[Policy, TuningDecision]:
    group, current = request.group, request.state.current
    with store.read() as connection:
        lives = read_lives(connection, group, request.now_ms)
    goal, stride = _goal(group, current), 1
    # Where a single sample can trip the machine, the risk depends on the true number of samples.
    if goal.period and not goal.main_alarm_is_failure:
        stride = _stride(lives, goal.period)
        goal = replace(goal, period=stride * goal.period)
    learned = learn(lives, goal)
    best = _scale_smoothing(learned.typed_tolerance, stride if learned.signal else 1)
    best = with_site_fields(best, group.wear_class)
    if len(group.wear_class.sides) == 2 and not group.wear_class.main_limit and not best.index:
        # Without main limits, only the side on which lives fail is learned. The other side stays.
        kept = current.limits().keys() - best.model_fields_set
        best = best.replace(**{side: current.side(side) for side in kept})
    policy = learned.model_copy(update={"tolerance": best.to_wire()})

    def predict(tolerance: Tolerance) -> Prediction | None:
        if tolerance == best:
            return policy.prediction
        return price(learned, _scale_smoothing(tolerance, 1 / stride), lives)

    return policy, decide(policy, request.state, predict)


def serve_fits(database_url: str, pipe: Connection) -> None:
    """The main function of a child process. It answers each request with a result or an error."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    if sys.platform != "win32":
        os.nice(10)
    with suppress(EOFError, OSError):  # the parent is gone
        while True:
            pipe.send(_result_or_error(database_url, pipe.recv()))


def _result_or_error(database_url: str, request: FitRequest) -> object:
    try:
        with Store.open(database_url) as store:
            return fit_class(store, request)
    except Unavailable as error:
        return error
    except UserError as error:
        return UserError(str(error))
    except Exception as error:
        # Not every exception can be pickled, and pickling loses the traceback.
        failure = RuntimeError(f"{type(error).__name__}: {error}")
        failure.add_note(traceback.format_exc())
        return failure


def _goal(group: ClassMembers, current: Tolerance) -> Goal:
    wear_class, template = group.wear_class, current.template
    sides, (k, n) = wear_class.sides, wear_class.main_vote
    return Goal(
        preventive_cost=wear_class.preventive_cost,
        failure_cost=wear_class.failure_cost,
        lead_time=wear_class.lead_time_s,
        max_failure_probability=wear_class.max_failure_probability,
        nominal=group.nominal,
        high_main=wear_class.main_limits.get("high"),
        low_main=wear_class.main_limits.get("low"),
        direction=None if len(sides) == 2 else "falling" if sides == ("low",) else "rising",
        period=group.period_s,
        main_vote=(k, n),
        main_alarm_is_failure=wear_class.main_alarm_is_failure,
        channels=(OWN, *wear_class.inputs),
        regimes=tuple(wear_class.regime),
        keep={"template": template.model_dump(mode="json")} if template else {},
    )


def _stride(lives: list[Life], period_s: float) -> int:
    """How many of a node's samples usually lie between two readings of an ended life."""
    ended = [life for life in lives if life.ending != "running"] or lives
    steps_s = [np.median(np.diff(life.ages)) for life in ended if len(life.ages) > 1]
    return max(round(float(np.median(steps_s)) / period_s), 1) if steps_s else 1


def _scale_smoothing(tolerance: Tolerance, factor: float) -> Tolerance:
    """For readings that come `factor` times as often. The vote is not scaled."""
    if factor == 1 or not tolerance.limits():
        return tolerance
    smooth = round(tolerance.smooth * factor)
    return tolerance.replace(smooth=min(max(smooth, 1), MAX_SMOOTH_READINGS))

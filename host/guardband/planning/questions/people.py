"""Will people get it right?"""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from guardband.errors import UserError
from guardband.history.parsing.remarks import quoted
from guardband.planning.models import operator_error, procedure
from guardband.planning.questions import findings
from guardband.planning.questions.answer import Answer, Finding, Table, figure, percent
from guardband.planning.questions.inputs import (
    Chance,
    Name,
    NotNegative,
    Positive,
    Row,
    question,
    require,
    within,
)

_NUDGE = 0.01
_OVERLOAD_WARNING = 0.05  # of alarms that find the operator overloaded
_STATES = ("overloaded", "short of time", "at ease")


class Step(Row):
    """A step of work, or a check that has earlier work redone or repaired until it passes.

    `right` is the possibility that the work, or the repair, is right. It can instead be read off
    a `curve` such as "10=0.99 30=0.9" at a `level` of pace, skill or flow.
    """

    name: Name
    kind: Annotated[
        Literal["work", "redo", "repair"], BeforeValidator(lambda s: str(s).lower())
    ] = "work"
    right: Chance | None = None
    curve: str | None = None
    level: Annotated[float, within(-1e15, 1e15)] | None = None
    units: Annotated[int, within(1, 1000)] = 1  # in parallel
    covers: Annotated[int, within(1, 1000)] | None = None  # else all work since the last check
    passes_good: Chance | None = None
    rejects_bad: Chance | None = None
    k1: NotNegative = 1
    k0: NotNegative = 1

    def possibility(self) -> float:
        if self.right is not None:
            return procedure.in_parallel(self.right, self.units)
        try:
            pairs = sorted(
                [float(n) for n in pair.split("=")] for pair in (self.curve or "").split()
            )
            levels, rights = np.transpose(pairs)
            if (
                self.level is not None
                and np.isfinite(levels).all()
                and (abs(rights - 0.5) <= 0.5).all()
            ):
                return procedure.in_parallel(
                    float(np.interp(self.level, levels, rights)), self.units
                )
        except ValueError:
            pass
        raise UserError(
            f"the step {quoted(self.name)} needs a value for right, or a level and a curve such as "
            "10=0.99 30=0.9"
        )

    def checked(self, work: float) -> float:
        typical = procedure.typical_checker(work, self.k1, self.k0)
        checker = procedure.Checker(
            typical.passes_good if self.passes_good is None else self.passes_good,
            typical.rejects_bad if self.rejects_bad is None else self.rejects_bad,
        )
        if self.kind == "redo":
            return procedure.redone_until_passed(work, checker)
        return procedure.repaired_until_passed(work, checker, self.possibility())


def _fold(steps: Sequence[Step]) -> float:
    """A check and the work that it covers become one step, which a later check may cover."""
    done: list[float] = []
    unchecked = 0
    for step in steps:
        if step.kind == "work":
            done.append(step.possibility())
            unchecked += 1
            continue
        covers = step.covers or unchecked or 1
        require(covers <= len(done), f"the check {quoted(step.name)} lacks the steps it covers")
        done[-covers:], unchecked = [step.checked(math.prod(done[-covers:]))], 0
    return math.prod(done)


@question("possibility")
def procedure_right(
    steps: Annotated[Sequence[Step], Field(min_length=1, max_length=100)],
) -> Answer:
    """The possibility that a procedure is done right, and how each judgement moves it."""
    whole = _fold(steps)
    rows: list[tuple[str, float, float, float]] = []
    for at, step in enumerate(steps):
        for name in ("right", "level", "passes_good", "rejects_bad", "k1", "k0"):
            if name not in step.model_fields_set or (value := getattr(step, name)) is None:
                continue
            nudged = value + np.array([-_NUDGE, _NUDGE]) * (abs(value) or 1)
            if name != "level":
                nudged = nudged.clip(0, np.inf if name in ("k1", "k0") else 1)
            changed = [step.model_copy(update={name: float(each)}) for each in nudged]
            low, high = (_fold([*steps[:at], each, *steps[at + 1 :]]) for each in changed)
            rows.append((f"{step.name}: {name}", value, low, high))
    rows.sort(key=lambda row: -abs(row[3] - row[2]))
    table = Table("sensitivity", ("judgement", "value", "if_lower", "if_higher"), rows)
    unchecked = _fold([step for step in steps if step.kind == "work"])
    return Answer(
        f"The possibility that the procedure is done right is {figure(whole)}.",
        {"possibility": whole},
        [table],
        findings.gain("possibility", whole, unchecked, "with no checks"),
        Finding(
            f"It hangs most on {rows[0][0]}. The table moves each by {percent(_NUDGE)}.",
            {"most_sensitive": rows[0][0]},
        ),
        ["A possibility ranks experts' judgements. It is not a measured probability."],
        table.chart("if_lower", "if_higher"),
    )


class Operation(Row):
    """Give `right`; or `errors` in `done`; or call it keyboard, mouse, display or decision."""

    name: Name
    count: Annotated[int, within(0, 10**9)] = 1
    right: Chance | None = None
    errors: NotNegative | None = None
    done: Positive | None = None

    def chance_right(self) -> float:
        if self.right is not None:
            return self.right
        if self.errors is not None and self.done is not None and self.errors <= self.done:
            return 1 - self.errors / self.done
        published = operator_error.RIGHT_BY_OPERATION
        require(
            self.name.lower() in published and self.errors is None,
            f"{quoted(self.name)} needs a value for right, or errors no more than done, or to be "
            f"one of {', '.join(published)}",
        )
        return sum(published[self.name.lower()]) / 2


@question("success")
def task_success(
    operations: Annotated[Sequence[Operation], Field(min_length=1, max_length=1000)],
    *,
    checked: Chance = 0,
    noticed: Chance = 1,
    redone: Chance = 1,
    survives: Chance = 1,
    compensated: Chance = 0,
) -> Answer:
    """The chance that a task succeeds, counting errors, their correction and the equipment."""
    require(compensated <= 1 - survives + 1e-12, "`compensated` cannot exceed 1 - `survives`")
    rights, counts = [o.chance_right() for o in operations], [o.count for o in operations]
    right = operator_error.task_right(rights, counts)
    recovery = checked * noticed * redone, survives, compensated
    success = operator_error.task_succeeds(right, *recovery)
    blame = operator_error.blame_by_operation(rights, counts)
    rows = list(zip([o.name for o in operations], counts, rights, blame, strict=True))
    table = Table("operations", ("operation", "count", "right", "blame"), rows)
    worst, measure = int(blame.argmax()), "chance of failing"
    suspect = f" The likeliest slip is in {rows[worst][0]}." * bool(blame.any())
    halved = [(1 + each) / 2 if at == worst else each for at, each in enumerate(rights)]
    better = operator_error.task_succeeds(operator_error.task_right(halved, counts), *recovery)
    return Answer(
        f"The task succeeds with a chance of {percent(success)}.{suspect}",
        {"success": success, "error_free": right},
        [table],
        findings.gain(measure, 1 - success, 1 - right * survives, "with no recovery"),
        findings.lever(rows[worst][0], "half the slips", measure, 1 - better) if suspect else None,
        chart=table.chart("blame"),
    )


@question("right", "success")
def alarm_load(
    *,
    alarm_rate: NotNegative,
    handling_time: Positive,
    may_wait: NotNegative,
    held: Annotated[int, within(0, 100)] = 3,
    right_by_state: Annotated[
        Sequence[Chance], Field(min_length=3, max_length=3)
    ] = operator_error.RIGHT_BY_STATE,
    present: Chance = 1,
    survives: Chance = 0.989,
    restored: Chance = 0,
    timely: Chance = 1,
    corrected: Chance = 0,
) -> Answer:
    """Whether one operator, who can keep `held` alarms in mind, copes with this many."""
    states = operator_error.load_states(alarm_rate, handling_time, held, may_wait)
    right = float(states @ right_by_state)
    success = operator_error.response_succeeds(
        right, present, survives, restored, timely, corrected
    )
    blame = operator_error.blame_by_state(states, right_by_state)
    rows = list(zip(_STATES, states, right_by_state, blame, strict=True))
    table = Table("states", ("state", "share", "right", "blame"), rows)
    most = _OVERLOAD_WARNING ** (1 / (held + 1)) / handling_time
    overload = bool(states[0] > _OVERLOAD_WARNING)
    return Answer(
        f"{'Alarm overload' if overload else 'One operator can cope'}: at an alarm rate of "
        f"{figure(alarm_rate, 3)}, they are overloaded {percent(states[0])} of the time, and "
        f"respond rightly to {percent(right)} of alarms.",
        {"right": right, "success": success, "overload": overload, "alarm_rate": alarm_rate},
        [table],
        findings.gain("chance of an error", 1 - right, 1 - right_by_state[2], "if always at ease"),
        Finding(
            f"Overload stays under {percent(_OVERLOAD_WARNING)} up to a rate of {figure(most, 3)}.",
            {"highest_rate": most},
        ),
        [f"Counting the equipment, a response succeeds with a chance of {percent(success)}."],
        table.chart("share", "blame"),
    )

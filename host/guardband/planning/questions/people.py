"""Will people get it right: in a procedure, in a task, and under a stream of alarms?"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from guardband.errors import UserError
from guardband.history.messages import quoted
from guardband.planning.answer import Answer, AnswerTable, NotApplicable, question
from guardband.planning.inputs import Chance, Name, NotNegative, Positive, Row, require, within
from guardband.planning.wording import Statement, as_percent, as_text, gain, sensitivity

_JUDGEMENTS = ("right", "level", "passes_good", "rejects_bad", "k1", "k0")
_SENSITIVITY_STEP = 0.01
_MAX_OVERLOAD_SHARE = 0.05  # of alarms that find the operator overloaded
# The literature's chances of a right response in each state, and its ranges for one operation.
_STATES, _RIGHT_BY_STATE = ("overloaded", "short of time", "at ease"), (0.945, 0.960, 0.975)
_RIGHT_BY_OPERATION = {
    "keyboard": (0.9930, 0.9965),
    "mouse": (0.9936, 0.9995),
    "display": (0.9950, 0.9995),
    "decision": (0.9380, 0.9780),
}
_StepKind = Annotated[Literal["work", "redo", "repair"], BeforeValidator(lambda s: str(s).lower())]


class Step(Row):
    """A step of work, or a check that has earlier work redone or repaired until it passes.

    `right` is the possibility that the work, or the repair, is right. It can instead be read from
    a `curve` such as "10=0.99 30=0.9" at a `level` of pace, skill or flow.
    """

    name: Name
    kind: _StepKind = "work"
    right: Chance | None = None
    curve: str | None = None
    level: Annotated[float, within(-1e15, 1e15)] | None = None
    units: Annotated[int, within(1, 1000)] = 1  # in parallel
    covers: Annotated[int, within(1, 1000)] | None = None  # default: all since the last check
    passes_good: Chance | None = None  # m11; default: m^k1
    rejects_bad: Chance | None = None  # m00; default: (1 - m)^k0
    k1: NotNegative = 1
    k0: NotNegative = 1

    def possibility(self) -> float:
        """1 - (1 - m)^n, for n units in parallel that are each right with the possibility m."""
        return 1 - (1 - (self._read_curve() if self.right is None else self.right)) ** self.units

    def _read_curve(self) -> float:
        points = [point.split("=") for point in (self.curve or "").split()]
        with suppress(ValueError):
            levels, rights = np.transpose(sorted(list(map(float, point)) for point in points))
            is_valid = np.isfinite(levels).all() and (abs(rights - 0.5) <= 0.5).all()
            if is_valid and self.level is not None:
                return float(np.interp(self.level, levels, rights))
        raise UserError(
            f"the step {quoted(self.name)} needs a value for right, or a level and a curve such as "
            "10=0.99 30=0.9"
        )

    def checked(self, work: float) -> float:
        """The possibility that work of possibility m is right once it has passed this check.

        With back(m) = m (1 - m11) + (1 - m) m00, and repairs of possibility r:

            redo: m m11 / (1 - back(m))        repair: m m11 + back(m) r m11 / (1 - back(r))
        """
        m11 = work**self.k1 if self.passes_good is None else self.passes_good
        m00 = (1 - work) ** self.k0 if self.rejects_bad is None else self.rejects_bad

        def sent_back(right: float) -> float:
            return right * (1 - m11) + (1 - right) * m00

        repeated = work if self.kind == "redo" else self.possibility()
        if sent_back(repeated) >= 1:
            raise NotApplicable("One check sends all work back, so the procedure would never end.")
        in_the_end = repeated * m11 / (1 - sent_back(repeated))
        return in_the_end if self.kind == "redo" else work * m11 + sent_back(work) * in_the_end


def _possibility(steps: Sequence[Step]) -> float:
    """Steps multiply. A check and the work that it covers become one step for later checks."""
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
    """The possibility that a procedure is done right, and its sensitivity to each judgement."""
    whole, rows = _possibility(steps), []
    for index, step in enumerate(steps):
        given = step.model_dump(exclude_unset=True, exclude_none=True)
        for name, value in ((name, given[name]) for name in _JUDGEMENTS if name in given):
            varied = value + np.array([-_SENSITIVITY_STEP, _SENSITIVITY_STEP]) * (abs(value) or 1)
            if name != "level":
                varied = varied.clip(0, np.inf if name in ("k1", "k0") else 1)
            changed = [step.model_copy(update={name: float(each)}) for each in varied]
            low, high = (_possibility([*steps[:index], s, *steps[index + 1 :]]) for s in changed)
            rows.append((f"{step.name}: {name}", value, low, high))
    rows.sort(key=lambda row: -abs(row[3] - row[2]))
    table = AnswerTable("sensitivity", ("judgement", "value", "if_lower", "if_higher"), rows)
    unchecked = _possibility([step for step in steps if step.kind == "work"])
    varies = f"The table varies each judgement by {as_percent(_SENSITIVITY_STEP)}."
    return Answer(
        f"The possibility that the procedure is done right is {as_text(whole)}.",
        {"possibility": whole},
        [table],
        gain("possibility", whole, unchecked, "with no checks"),
        Statement(f"It depends most on {rows[0][0]}. {varies}", {"most_sensitive": rows[0][0]}),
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
        require(
            self.name.lower() in _RIGHT_BY_OPERATION and self.errors is None,
            f"{quoted(self.name)} needs a value for right, or errors no more than done, or to be "
            f"one of {', '.join(_RIGHT_BY_OPERATION)}",
        )
        return sum(_RIGHT_BY_OPERATION[self.name.lower()]) / 2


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
    """The chance that a task succeeds, counting errors, their correction and the equipment.

    `compensated` is the chance that the equipment fails and the operator makes up for it.
    """
    require(compensated <= 1 - survives + 1e-12, "`compensated` cannot exceed 1 - `survives`")
    rights, counts = [o.chance_right() for o in operations], [o.count for o in operations]

    def success(rights: list[float]) -> float:
        right = np.power(rights, counts).prod()
        return (right + (1 - right) * (checked * noticed * redone)) * (survives + compensated)

    right, measure = np.power(rights, counts).prod(), "chance of failing"
    # Given that the task went wrong, the chance that each kind of operation did.
    blame = (1 - np.power(rights, counts)) / (1 - right) if right < 1 else np.zeros(len(rights))
    rows = list(zip([o.name for o in operations], counts, rights, blame, strict=True))
    table = AnswerTable("operations", ("operation", "count", "right", "blame"), rows)
    worst = int(blame.argmax())
    suspect = f" The most likely error is in {rows[worst][0]}." if blame.any() else ""
    improved = success([*rights[:worst], (1 + rights[worst]) / 2, *rights[worst + 1 :]])
    return Answer(
        f"The task succeeds with a chance of {as_percent(success(rights))}.{suspect}",
        {"success": success(rights), "error_free": right},
        [table],
        gain(measure, 1 - success(rights), 1 - right * survives, "with no recovery"),
        sensitivity(rows[worst][0], "half the errors", measure, 1 - improved) if suspect else None,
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
    ] = _RIGHT_BY_STATE,
    present: Chance = 1,
    survives: Chance = 0.989,
    restored: Chance = 0,
    timely: Chance = 1,
    corrected: Chance = 0,
) -> Answer:
    """Whether one operator, who can keep `held` alarms in mind, can handle this rate of alarms.

    Alarms form an M/M/1 queue. The operator is overloaded when more than `held` are open, and else
    short of time when an alarm would wait longer than `may_wait`.
    """
    load = alarm_rate * handling_time
    if load >= 1:
        raise NotApplicable(
            "Alarm overload: alarms arrive at least as fast as one person can handle them, so the "
            "backlog only grows. Remove nuisance alarms, or add an operator."
        )
    overloaded = load ** (held + 1)
    hurried = (1 - overloaded) * load * np.exp(-(1 - load) * may_wait / handling_time)
    states = np.array([overloaded, hurried, 1 - overloaded - hurried])
    right, usable = float(states @ right_by_state), survives + (1 - survives) * restored
    success = present * (usable * right * timely + (1 - right) * survives * corrected)
    errors = states * (1 - np.asarray(right_by_state))
    blame = errors / errors.sum() if errors.any() else errors  # the state, given an error
    rows = list(zip(_STATES, states, right_by_state, blame, strict=True))
    table = AnswerTable("states", ("state", "share", "right", "blame"), rows)
    max_rate = _MAX_OVERLOAD_SHARE ** (1 / (held + 1)) / handling_time
    overload, allowed = overloaded > _MAX_OVERLOAD_SHARE, as_percent(_MAX_OVERLOAD_SHARE)
    return Answer(
        f"{'Alarm overload' if overload else 'One operator can cope'}: at an alarm rate of "
        f"{as_text(alarm_rate, 3)}, they are overloaded {as_percent(overloaded)} of the time, and "
        f"respond correctly to {as_percent(right)} of alarms.",
        {"right": right, "success": success, "overload": overload, "alarm_rate": alarm_rate},
        [table],
        gain("chance of an error", 1 - right, 1 - right_by_state[2], "if always at ease"),
        Statement(
            f"Overload stays under {allowed} up to a rate of {as_text(max_rate, 3)}.",
            {"highest_rate": max_rate},
        ),
        [f"Counting the equipment, a response succeeds with a chance of {as_percent(success)}."],
        table.chart("share", "blame"),
    )

"""`guardband design`: questions to settle before, or beside, learning a limit."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

from guardband.cli.history_options import (
    TimeOption,
    UnitOption,
    ValueOption,
    print_log,
    reads_files,
)
from guardband.cli.output import JsonFlag, print_json, print_table
from guardband.domain.words import number, percent
from guardband.errors import UserError
from guardband.history.options import ReadOptions
from guardband_protocol.tolerances import MAX_VOTE_READINGS

_MAX_NUMBER = 1e30
_MAX_CLASSES = 30
_MAX_MACHINES = 1_000_000

_design = typer.Typer(no_args_is_help=True)
app = typer.Typer()
app.add_typer(_design, name="design", help="Design a vote, a sensor, a drift limit or a budget.")

_VoteLength = Annotated[
    int, typer.Option(min=1, max=MAX_VOTE_READINGS, help="The longest vote to consider.")
]


def _number(
    text: str, low: float = -_MAX_NUMBER, high: float = _MAX_NUMBER, what: str = "a finite number"
) -> Any:
    """An option for a number in a range. Typer's own ranges would let NaN pass."""

    def check(value: float | list[float] | None) -> float | list[float] | None:
        for each in value if isinstance(value, list) else [value]:
            if each is not None and not low <= each <= high:
                raise typer.BadParameter(f"must be {what}, not {each:g}")
        return value

    return typer.Option(help=text, callback=check)


def _positive(text: str) -> Any:
    return _number(text, 1 / _MAX_NUMBER, what="a finite number above 0")


def _not_negative(text: str) -> Any:
    return _number(text, 0, what="a finite number of at least 0")


def _chance(text: str) -> Any:
    return _number(text, 0, 1, "a chance from 0 to 1")


@_design.command()
def vote(
    good: Annotated[float, _chance("The chance that the machine is good.")],
    false_reading: Annotated[float, _chance("The chance of a bad reading from a good machine.")],
    detection: Annotated[float, _chance("The chance of a bad reading from a bad machine.")],
    readings: _VoteLength = 7,
    false_alarm_cost: Annotated[float, _not_negative("The weight of a false alarm.")] = 1,
    miss_cost: Annotated[float, _not_negative("The weight of a miss.")] = 1,
    max_false_alarm: Annotated[float, _chance("The maximum chance of a false alarm.")] = 1,
    max_miss: Annotated[float, _chance("The maximum chance of a miss.")] = 1,
    parameters: Annotated[
        int, typer.Option(min=1, max=10**6, help="How many such channels must all be good.")
    ] = 1,
    as_json: JsonFlag = False,
) -> None:
    """How many bad readings, of how many, should raise an alarm?"""
    from guardband.design.precision import best_vote
    from guardband.learning.voting import VoteObjective

    objective = VoteObjective(false_alarm_cost, miss_cost, max_false_alarm, max_miss)
    inputs = good, false_reading, detection, parameters, objective
    votes = [row for n in range(1, readings + 1) if (row := best_vote(n, *inputs))]
    best = min(votes, key=lambda row: row["cost"], default=None)
    if as_json:
        print_json({"best": best, "votes": votes})
    elif best is None:
        print(f"No vote of up to {readings} readings keeps the risks below their maximums.")
    else:
        print(f"Alarm at {best['k']} bad readings of {best['n']}.\n")
        _print_votes(votes, "false_alarm", "miss", "readings_to_false_alarm", "readings_to_detect")
        print("\nThe chances are for one decision. The readings are for a node's sliding window.")


@_design.command()
def sensor(
    mean: Annotated[float, _number("The true value's mean.")],
    spread: Annotated[float, _positive("The true value's standard deviation.")],
    low: Annotated[float | None, _number("The lower limit.")] = None,
    high: Annotated[float | None, _number("The upper limit.")] = None,
    noise: Annotated[float | None, _positive("Judge a sensor with this standard error.")] = None,
    max_false_alarm: Annotated[float, _chance("Without --noise: false alarms allowed.")] = 0.001,
    max_miss: Annotated[float, _chance("Without --noise: misses allowed.")] = 0.001,
    readings: _VoteLength = 5,
    as_json: JsonFlag = False,
) -> None:
    """How precise must the sensor be, or what are the risks with this one?"""
    from guardband.design.precision import Quantity, best_vote_for_noise, most_tolerant_vote

    if low is None and high is None:
        raise UserError("give --low, --high or both")
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if low >= high:
        raise UserError("--low must be below --high")
    quantity, lengths = Quantity(mean, spread, low, high), range(1, readings + 1)
    if noise is None:
        votes = [most_tolerant_vote(quantity, n, max_false_alarm, max_miss) for n in lengths]
    else:
        votes = [best_vote_for_noise(quantity, noise, n) for n in lengths]
    if as_json:
        print_json({"votes": votes})
        return
    if noise is not None:
        right = percent(votes[0]["confidence"], 4)
        print(f"One reading gives the right verdict {right} of the time.\n")
    elif (allowed := votes[0]["largest_noise"]) == 0:
        print("No real sensor keeps the risks that low.\n")
    elif math.isinf(allowed):
        print("Any sensor keeps within those risks.\n")
    else:
        print(f"To judge by one reading, keep its standard error below {number(allowed)}.\n")
    _print_votes(votes, *list(votes[0])[2:])


def _print_votes(votes: list[dict[str, float]], *keys: str) -> None:
    rows = [(f"{v['k']} of {v['n']}", *(number(v[key], 4) for key in keys)) for v in votes]
    print_table(("Vote", *(key.replace("_", " ").capitalize() for key in keys)), rows)


@_design.command()
@reads_files
def drift(
    read_options: ReadOptions,
    loss: Annotated[float, _positive("What a step costs when the setting is 1 off target.")],
    reset_cost: Annotated[float, _positive("The cost of putting the setting back on target.")],
    check_cost: Annotated[float, _not_negative("The cost of checking the setting.")] = 0,
    factor: Annotated[
        list[float] | None, _number("a in x' = a x + noise; repeat it for earlier steps.")
    ] = None,
    noise: Annotated[float | None, _positive("The standard deviation of a step's noise.")] = None,
    trend: Annotated[float, _number("A steady drift added at each step.")] = 0,
    history: Annotated[
        Path | None,
        typer.Option(help="Fit the drift to this file; a unit is a run between resets."),
    ] = None,
    unit: UnitOption = None,
    time: TimeOption = None,
    value: ValueOption = None,
    target: Annotated[float | None, _number("With --history: the value that is on target.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """How far may a setting drift before it is reset, and how often should it be checked?"""
    from guardband.design.drift import Drift, DriftCosts, fit_drift, plans_by_interval, split_runs
    from guardband.history.unit_history import read_history

    step = None
    if history and target is not None and not factor and not noise:
        table = read_history(history, unit=unit, time=time, value=value, options=read_options)
        print_log(table.log)
        if len(table.value_names) != 1:
            raise UserError("--value must name one column")
        runs, step = split_runs([(each.times, each.values[:, 0] - target) for each in table.units])
        process = fit_drift(runs)
    elif factor and noise and not history:
        process = Drift(tuple(factor), noise, trend)
    else:
        raise UserError("give either --factor and --noise, or --history and --target")
    plans = plans_by_interval(process, DriftCosts(loss, reset_cost, check_cost))
    best = min(plans, key=lambda plan: plan.cost_rate)
    if as_json:
        details = {"step": step, "drift": asdict(process), "plans": [asdict(p) for p in plans]}
        print_json(asdict(best) | details)
        return
    every = "step" if best.interval_steps == 1 else f"{best.interval_steps} steps"
    print(f"Check every {every}, and reset beyond ±{number(best.limit)} of the target.")
    if step is not None:
        print(f"A step is {step:g} in the file's time (seconds, if it has dates).")
    print()
    rows = [
        (
            plan.interval_steps,
            number(plan.limit),
            number(plan.cost_rate, 4),
            number(plan.reset_rate),
        )
        for plan in plans
    ]
    print_table(("Steps between checks", "Limit", "Cost per step", "Resets per step"), rows)


@_design.command()
def budget(
    classes: Annotated[
        list[str],
        typer.Argument(
            metavar="POLICY.json[=MACHINES]...",
            help="A policy from `optimise` for each class, and how many machines it has.",
        ),
    ],
    period: Annotated[float, _positive("The period's length, in the histories' unit of time.")],
    budget: Annotated[float | None, _positive("The most that the period should cost.")] = None,
    confidence: Annotated[
        float, _chance("Without --budget: find the lowest budget that is kept with this chance.")
    ] = 0.9,
    as_json: JsonFlag = False,
) -> None:
    """Which limits most probably keep a period's cost within a budget?"""
    from guardband.config.policy_file import parse_policy
    from guardband.design.budget import ClassCurve, plan_limits
    from guardband.history.text_file import read_text

    if len(classes) > _MAX_CLASSES:
        raise UserError(f"a budget may cover at most {_MAX_CLASSES} classes")
    curves, time_units_s = [], set()
    for name, machines in map(_policy_and_machines, classes):
        policy = parse_policy(read_text(Path(name)), name)
        curves.append(ClassCurve.from_policy(policy, machines, name))
        time_units_s.add(policy.goal.time_unit_s)
    if len(time_units_s) > 1:
        raise UserError("the policies count time in different units; optimise them in the same one")
    chosen, cheapest = plan_limits(curves, period, budget, confidence)
    if as_json:
        print_json(asdict(chosen) | {"classes": classes, "cheapest_on_average": asdict(cheapest)})
        return
    for subject, forecast in (("These limits", chosen), ("The cheapest on average", cheapest)):
        print(
            f"{subject} keep within {number(forecast.budget, 6)} with a chance of "
            f"{percent(forecast.probability)}, at a mean cost of {number(forecast.mean_cost, 6)}."
        )
    if budget is not None and budget < cheapest.mean_cost:
        print("That budget is below the least mean cost. Leave out --budget for one that holds.")
    print()
    limits = zip(classes, chosen.limits, cheapest.limits, strict=True)
    rows = [(name, number(limit, 5), number(other, 5)) for name, limit, other in limits]
    print_table(("Class", "Limit", "Cheapest on average"), rows)


def _policy_and_machines(argument: str) -> tuple[str, int]:
    name, equals, count = argument.rpartition("=")
    if not equals or Path(argument).exists():
        return argument, 1
    if not count.isdecimal() or not 1 <= int(count[:9]) <= _MAX_MACHINES:
        raise UserError(f"{argument}: after = comes the number of machines, 1 to {_MAX_MACHINES}")
    return name, int(count)

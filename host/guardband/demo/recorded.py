"""A scenario from a recorded history. Nodes play two lives in three; the rest score the result."""

import math
import random
from dataclasses import dataclass

import numpy as np

from guardband.demo.scenario import RatePeriod, Scenario, WearPart
from guardband.domain.costs import Costs
from guardband.domain.durations import DAY_S
from guardband.domain.life import Life
from guardband.domain.words import printable
from guardband.errors import UserError
from guardband.history.unit_history import History

START_SHARE = 0.35
MIN_UNITS = 3
MAX_PLAYED_LIVES = 300
STEPS_PER_LIFE = 120  # in the median life, unless the file has fewer readings
MAX_STEPS_PER_LIFE = 5_000


@dataclass(frozen=True)
class HistorySettings:
    """`lead_time` is in the history's own unit of time, or in days if it has dates."""

    main_limit: float
    falling: bool
    costs: Costs
    lead_time: float


def recorded_scenario(
    history: History, title: str, settings: HistorySettings, nodes: int, seed: int
) -> Scenario:
    """The fleet has fewer than `nodes` nodes if there are not enough lives for all of them."""
    nominal = _nominal(history, settings)
    whole = (Life(unit.name, unit.times - unit.times[0], unit.values) for unit in history.units)
    ended = (life.until_limit(settings.main_limit, settings.falling) for life in whole)
    lives = [life for life in ended if len(life.ages) > 1]
    if len(lives) < MIN_UNITS:
        raise UserError(
            f"the demo needs at least {MIN_UNITS} units with two readings or more up to the main "
            f"limit, and this history has {len(lives)}; name the column of units with --unit"
        )
    step = _step_length(lives)
    lead_time = settings.lead_time * (DAY_S if history.time_axis.dated else 1)
    if not 0 <= lead_time < max(life.end_age for life in lives):
        raise UserError("--lead-time must be at least 0, and shorter than the longest life")
    random.Random(seed).shuffle(lives)
    held_out = [_resampled(life, step) for life in lives[::3][:MAX_PLAYED_LIVES]]
    rest = [life for at, life in enumerate(lives) if at % 3][:MAX_PLAYED_LIVES]
    played = [_resampled(life, step) for life in rest]
    names = [f"rig-{at + 1}" for at in range(min(nodes, len(played)))]

    values = np.concatenate(
        [life["values"] for life in played + held_out] + [[nominal, settings.main_limit]]
    )
    margin = float(np.ptp(values)) / 100
    machine = {
        "nominal": nominal,
        "main": settings.main_limit,
        "lead_steps": math.ceil(lead_time / step),
        "converter": {
            "low": float(values.min()) - margin,
            "high": float(values.max()) + margin,
            "bits": 16,
        },
    }
    part = WearPart(
        name="recorded",
        channel=printable(history.value_names[0]).replace("/", " ").strip()[:48] or "value",
        unit="",
        machine=machine | {"recorded": held_out},
        costs=settings.costs,
        start_share=START_SHARE,
        machines_by_node={
            name: machine | {"recorded": played[at :: len(names)]} for at, name in enumerate(names)
        },
    )
    return Scenario(
        title=printable(title),
        source=(
            f"The readings are recorded; the crew and the costs are simulated.\nNodes play "
            f"{len(played)} lives, and tolerances are scored on {len(held_out)} others."
        ),
        currency="",
        assets={name: {"title": f"Test rig {at + 1}"} for at, name in enumerate(names)},
        parts=[part],
        steps=math.ceil(sum(len(life["values"]) for life in played) / len(names)),
        period=_rate_period(history, lives, step),
        seed=seed,
    )


def _nominal(history: History, settings: HistorySettings) -> float:
    if len(history.value_names) != 1:
        raise UserError("the demo plays one signal; give --value a single column")
    nominal = float(np.median([unit.values[0, 0] for unit in history.units]))
    if nominal <= settings.main_limit if settings.falling else nominal >= settings.main_limit:
        side, remedy = ("above", "leave out") if settings.falling else ("below", "add")
        raise UserError(
            f"readings start near {nominal:g}, which is not {side} the main limit "
            f"({settings.main_limit:g}); correct --main-limit, or {remedy} --falling"
        )
    return nominal


def _step_length(lives: list[Life]) -> float:
    lengths = [life.end_age for life in lives]
    interval = np.median(np.concatenate([np.diff(life.ages) for life in lives]))
    return float(
        max(interval, np.median(lengths) / STEPS_PER_LIFE, max(lengths) / MAX_STEPS_PER_LIFE)
    )


def _resampled(life: Life, step: float) -> dict:
    """A node reads at even steps, so the record is interpolated linearly at those."""
    length, readings = life.end_age / step, life.values[:, 0]
    steps = max(1, math.ceil(length - 1e-6) if life.failed else math.floor(length + 1e-6))
    values = np.interp(step * np.arange(1, steps + 1), life.ages, readings)
    if life.failed:
        # The last step is after the failure. Extrapolate, or the wear would seem to slow down.
        before = np.interp(life.end_age - step, life.ages, readings)
        values[-1] = readings[-1] + (readings[-1] - before) * max(0.0, steps - length)
    return {"values": values.tolist(), "failed": life.failed}


def _rate_period(history: History, lives: list[Life], step: float) -> RatePeriod:
    """The first power of ten, in the file's own time, that holds a median life."""
    size, name = (DAY_S, "days") if history.time_axis.dated else (1, printable(history.time_name))
    count = 10 ** math.ceil(math.log10(np.median([life.end_age for life in lives]) / size))
    return RatePeriod(count, name, count * size / step)

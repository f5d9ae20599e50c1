"""A scenario from a recorded history. Nodes play two lives in three; the rest score the result."""

import math
import random
from dataclasses import dataclass

import numpy as np

from guardband.cli.output import printable
from guardband.demo.scenario import Part, Scenario, Span
from guardband.domain.durations import DAY_S
from guardband.errors import UserError
from guardband.history.units import History, Unit

START_SHARE = 0.35
MIN_UNITS = 3
MAX_PLAYED_LIVES = 300
STEPS_A_LIFE = 120  # in the median life, unless the file's readings are sparser
MAX_STEPS_A_LIFE = 5_000


@dataclass(frozen=True)
class Terms:
    """What the user says about a history. `lead_time` is in its own time, or days if dated."""

    main_limit: float
    falling: bool
    preventive_cost: float
    failure_cost: float
    lead_time: float


@dataclass(frozen=True)
class _Life:
    ages: np.ndarray
    values: np.ndarray
    failed: bool


def recorded(history: History, title: str, terms: Terms, nodes: int, seed: int) -> Scenario:
    """With fewer lives to play than `nodes`, the fleet is smaller."""
    nominal = _nominal(history, terms)
    lives = [life for unit in history.units if (life := _life(unit, terms)).ages.size > 1]
    if len(lives) < MIN_UNITS:
        raise UserError(
            f"the demo needs at least {MIN_UNITS} units with two readings or more up to the main "
            f"limit, and this history has {len(lives)}; name the column of units with --unit"
        )
    step = _step(lives)
    lead_time = terms.lead_time * (DAY_S if history.clock.dated else 1)
    if not 0 <= lead_time < max(life.ages[-1] for life in lives):
        raise UserError("--lead-time must be at least 0, and shorter than the longest life")
    random.Random(seed).shuffle(lives)
    held_out = [_on_grid(life, step) for life in lives[::3][:MAX_PLAYED_LIVES]]
    rest = [life for at, life in enumerate(lives) if at % 3][:MAX_PLAYED_LIVES]
    played = [_on_grid(life, step) for life in rest]
    names = [f"rig-{at + 1}" for at in range(min(nodes, len(played)))]

    values = np.concatenate(
        [life["values"] for life in played + held_out] + [[nominal, terms.main_limit]]
    )
    margin = float(np.ptp(values)) / 100
    machine = {
        "nominal": nominal,
        "main": terms.main_limit,
        "lead_steps": math.ceil(lead_time / step),
        "converter": {
            "low": float(values.min()) - margin,
            "high": float(values.max()) + margin,
            "bits": 16,
        },
    }
    part = Part(
        name="recorded",
        channel=printable(history.value_names[0]).replace("/", " ").strip()[:48] or "value",
        unit="",
        machine=machine | {"recorded": held_out},
        preventive_cost=terms.preventive_cost,
        failure_cost=terms.failure_cost,
        start_share=START_SHARE,
        played={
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
        span=_span(history, lives, step),
        seed=seed,
    )


def _nominal(history: History, terms: Terms) -> float:
    if len(history.value_names) != 1:
        raise UserError("the demo plays one signal; give --value a single column")
    nominal = float(np.median([unit.values[0, 0] for unit in history.units]))
    if nominal >= terms.main_limit and not terms.falling:
        raise UserError(
            f"readings start near {nominal:g}, which is not below the main limit "
            f"({terms.main_limit:g}); correct --main-limit, or add --falling"
        )
    if nominal <= terms.main_limit and terms.falling:
        raise UserError(
            f"readings start near {nominal:g}, which is not above the main limit "
            f"({terms.main_limit:g}); correct --main-limit, or leave out --falling"
        )
    return nominal


def _life(unit: Unit, terms: Terms) -> _Life:
    values = unit.values[:, 0]
    past = values <= terms.main_limit if terms.falling else values >= terms.main_limit
    end = int(past.argmax()) + 1 if past.any() else values.size
    return _Life(unit.times[:end] - unit.times[0], values[:end], bool(past.any()))


def _step(lives: list[_Life]) -> float:
    lengths = [life.ages[-1] for life in lives]
    interval = np.median(np.concatenate([np.diff(life.ages) for life in lives]))
    return float(max(interval, np.median(lengths) / STEPS_A_LIFE, max(lengths) / MAX_STEPS_A_LIFE))


def _on_grid(life: _Life, step: float) -> dict:
    """A node reads at even steps, so the record is joined by straight lines and read at those."""
    length = life.ages[-1] / step
    steps = max(1, math.ceil(length - 1e-6) if life.failed else math.floor(length + 1e-6))
    values = np.interp(step * np.arange(1, steps + 1), life.ages, life.values)
    if life.failed:
        # The last step falls after the failure. A value held until then would look like a lull.
        before = np.interp(life.ages[-1] - step, life.ages, life.values)
        values[-1] = life.values[-1] + (life.values[-1] - before) * max(0.0, steps - length)
    return {"values": values.tolist(), "failed": life.failed}


def _span(history: History, lives: list[_Life], step: float) -> Span:
    """A round stretch of the file's own time that holds some lives."""
    size, name = (DAY_S, "days") if history.clock.dated else (1, printable(history.time_name))
    count = 10 ** math.ceil(math.log10(np.median([life.ages[-1] for life in lives]) / size))
    return Span(count, name, count * size / step)

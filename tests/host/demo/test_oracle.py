from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from guardband.demo.oracle import (
    Costs,
    Yardstick,
    best_tolerance,
    draw_lives,
    recorded_lives,
    score,
)
from guardband.demo.oracle.twin import Twin
from guardband_node.core.channel import Channel
from guardband_node.core.channel_set import ChannelSet
from guardband_node.core.sensor_state import SensorState
from guardband_sim.plant.machine import Converter, Crew, Machine
from guardband_sim.plant.rng import Rng
from tests.sim.machines import WEAR, machine

COSTS = Costs(1, 10)


def limited(preventive, main=100, **more):
    side = "high" if main > 0 else "low"
    return {"nominal": 0, side: {"main": main, "preventive": preventive}, **more}


def real_channel(description, tolerance):
    converter = Converter(**description["converter"])
    channel = Channel("wear", SensorState(converter.gain, converter.offset))
    ChannelSet([channel]).apply({"version": 1, "channels": {"wear": tolerance}})
    return channel


@cache
def few_lives(kind, main):
    return draw_lives(machine(kind, main, noise=8), 12, seed=1)


votes = st.integers(1, 6).flatmap(lambda n: st.tuples(st.integers(1, n), st.just(n)).map(list))


@given(
    kind=st.sampled_from(sorted(WEAR)),
    sign=st.sampled_from([1, -1]),
    limit=st.floats(1, 100),
    smooth=st.integers(1, 30),
    vote=votes,
    main_vote=votes,
    max_age_s=st.none() | st.integers(1, 900),
    curved=st.booleans(),
    two_sided=st.booleans(),
)
def test_the_twin_calls_exactly_when_the_real_core_does(
    kind, sign, limit, smooth, vote, main_vote, max_age_s, curved, two_sided
):
    lives = few_lives(kind, 100 * sign)
    tolerance = limited(limit * sign, 100 * sign, smooth=smooth, vote=vote, main_vote=main_vote)
    tolerance["max_age_s"] = max_age_s
    if curved:
        tolerance["high" if sign > 0 else "low"]["curve"] = [[100, 95 * sign], [500, 50 * sign]]
    if two_sided:
        tolerance["low" if sign > 0 else "high"] = {"main": -30 * sign, "preventive": -9 * sign}
    expected = []
    for life in range(12):
        channel, step = real_channel(lives.machine, tolerance), 1
        for count in lives.readings(life):
            channel.age_s = step * 10
            channel.add_reading(count)
            channel.evaluate()
            if channel.calls_for_service:
                break
            step += 1
        expected.append(step)
    assert Twin(lives, tolerance).first_calls(step_s=10).tolist() == expected


@pytest.mark.parametrize("lead_steps", [0, 3])
def test_the_score_is_what_a_real_core_and_crew_spend_on_the_same_lives(lead_steps):
    rng = Rng(1)
    recorded = [
        {
            "values": [3 * t + 9 * rng.normal() for t in range(20 + life % 15)],
            "failed": life % 4 > 0,
        }
        for life in range(60)
    ]
    description = machine("gamma", lead_steps=lead_steps, noise=0) | {"recorded": recorded}
    tolerance = limited(66, smooth=2, vote=[2, 3])
    part, channel = Machine(description, rng), real_channel(description, tolerance)
    crew, steps = Crew(part, lead_steps), 0
    while crew.services + crew.failures < len(recorded):
        steps += 1
        part.step()
        channel.add_reading(part.count)
        channel.evaluate()
        if crew.step(channel.calls_for_service):
            channel.renew()
    scored = score(recorded_lives(description), tolerance, COSTS)
    assert crew.failures > 5 and crew.services > 15
    assert scored.cost == pytest.approx((crew.services + 10 * crew.failures) / steps)


def test_exponential_wear_gives_the_exact_optimum():
    """Increments of mean 1 up to 10, with costs 0.2 and 1.2: service at 6.516, for 0.03069."""
    wear = {"kind": "gamma", "life_steps": 10, "scatter": 0.1**0.5}
    description = machine("gamma", lead_steps=0, noise=0) | {"wear": wear}
    yardstick = Yardstick(description, limited(50), Costs(0.2, 1.2), step_s=1)
    assert yardstick.score(limited(65.16)).cost == pytest.approx(0.03069, rel=0.015)
    assert yardstick.score(yardstick.best).cost == pytest.approx(0.03069, rel=0.015)
    assert yardstick.best["high"]["preventive"] == pytest.approx(65.16, abs=4)


@pytest.mark.parametrize("main", [100, -100])
def test_no_nudge_of_the_best_tolerance_costs_less(main):
    lives = draw_lives(machine("gamma", main, noise=7), 1500, seed=1)
    best = best_tolerance(lives, limited(main / 2, main), COSTS)
    limit = best["high" if main > 0 else "low"]["preventive"]
    nudged = [best | limited(limit + steps * 100 / 512, main) for steps in (-20, -3, 3, 20)]
    nudged += [best | {"smooth": 1}, best | {"smooth": 24}, best | {"vote": [4, 7]}]
    least = score(lives, best, COSTS).cost
    assert best["smooth"] > 1
    assert all(score(lives, other, COSTS).cost > least for other in nudged)


def test_a_tolerance_that_needs_other_channels_is_refused():
    gated = limited(50, running={"channel": "speed", "above": 1})
    with pytest.raises(ValueError, match="other channels"):
        score(few_lives("gamma", 100), gated, COSTS)

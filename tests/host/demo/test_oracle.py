from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

from guardband.demo.oracle import (
    Scorer,
    best_tolerance,
    draw_lives,
    first_calls,
    recorded_lives,
    score,
)
from guardband.domain.costs import Costs
from guardband.domain.tolerance import Tolerance
from guardband_node.core.channel import Channel
from guardband_node.core.channel_set import ChannelSet
from guardband_node.core.sensor_state import SensorState
from guardband_sim.plant.machine import Converter, Crew, Machine
from guardband_sim.plant.rng import Rng
from tests.sim.machines import WEAR, machine

COSTS = Costs(1, 10)


def limited(preventive, main=100, **more):
    side = "high" if main > 0 else "low"
    return Tolerance(nominal=0, **{side: {"main": main, "preventive": preventive}}, **more)


def real_channel(spec, tolerance):
    converter = Converter(**spec["converter"])
    channel = Channel("wear", SensorState(converter.gain, converter.offset))
    ChannelSet([channel]).apply({"version": 1, "channels": {"wear": tolerance.to_wire()}})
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
def test_the_oracle_calls_exactly_when_the_real_core_does(
    kind, sign, limit, smooth, vote, main_vote, max_age_s, curved, two_sided
):
    lives = few_lives(kind, 100 * sign)
    tolerance = limited(limit * sign, 100 * sign, smooth=smooth, vote=vote, main_vote=main_vote)
    tolerance = tolerance.replace(max_age_s=max_age_s)
    side, other_side = ("high", "low") if sign > 0 else ("low", "high")
    if curved:
        tolerance = tolerance.with_limits(side, curve=[[100, 95 * sign], [500, 50 * sign]])
    if two_sided:
        tolerance = tolerance.with_limits(other_side, main=-30 * sign, preventive=-9 * sign)
    expected = []
    for life in range(12):
        channel, step = real_channel(lives.machine, tolerance), 1
        for count in lives.counts[: lives.steps[life], life].tolist():
            channel.age_s = step * 10
            channel.add_reading(count)
            channel.evaluate()
            if channel.calls_for_service:
                break
            step += 1
        expected.append(step)
    assert first_calls(lives, tolerance, step_s=10).tolist() == expected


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
    spec = machine("gamma", lead_steps=lead_steps, noise=0) | {"recorded": recorded}
    tolerance = limited(66, smooth=2, vote=[2, 3])
    part, channel = Machine(spec, rng), real_channel(spec, tolerance)
    crew, steps, endings = Crew(part, lead_steps), 0, []
    while len(endings) < len(recorded):
        steps += 1
        part.step()
        channel.add_reading(part.count)
        channel.evaluate()
        if ending := crew.step(channel.calls_for_service):
            endings.append(ending)
            channel.renew()
    scored = score(recorded_lives(spec), tolerance, COSTS)
    services, failures = endings.count("service"), endings.count("failure")
    assert failures > 5 and services > 15
    assert scored.cost == pytest.approx((services + 10 * failures) / steps)


def test_exponential_wear_gives_the_exact_optimum():
    """Increments of mean 1 up to 10, with costs 0.2 and 1.2: service at 6.516, for 0.03069."""
    wear = {"kind": "gamma", "life_steps": 10, "scatter": 0.1**0.5}
    spec = machine("gamma", lead_steps=0, noise=0) | {"wear": wear}
    scorer = Scorer(spec, limited(50), Costs(0.2, 1.2), step_s=1)
    assert scorer.score(limited(65.16)).cost == pytest.approx(0.03069, rel=0.015)
    assert scorer.score(scorer.best).cost == pytest.approx(0.03069, rel=0.015)
    assert scorer.best.high.preventive == pytest.approx(65.16, abs=4)


@pytest.mark.parametrize("main", [100, -100])
def test_no_nudge_of_the_best_tolerance_costs_less(main):
    lives = draw_lives(machine("gamma", main, noise=7), 1500, seed=1)
    best = best_tolerance(lives, limited(main / 2, main), COSTS)
    ((side, limit),) = best.limits().items()
    nudged = [best.with_limits(side, preventive=limit + n * 100 / 512) for n in (-20, -3, 3, 20)]
    nudged += [best.replace(smooth=1), best.replace(smooth=24), best.replace(vote=[4, 7])]
    least = score(lives, best, COSTS).cost
    assert best.smooth > 1
    assert all(score(lives, other, COSTS).cost > least for other in nudged)


def test_a_tolerance_that_needs_other_channels_is_refused():
    gated = limited(50, running={"channel": "speed", "above": 1})
    with pytest.raises(ValueError, match="other channels"):
        score(few_lives("gamma", 100), gated, COSTS)

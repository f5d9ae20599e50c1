from collections import Counter

import numpy as np
import pytest
from scipy import stats

from guardband.demo.oracle import draw_lives
from guardband_sim.plant.machine import Converter, Crew, Machine
from guardband_sim.plant.rng import Rng
from guardband_sim.plant.wear import MarkovWear
from tests.sim.machines import WEAR, machine


def life_lengths(spec, count):
    part = Machine(spec, Rng(1))
    lengths = [0] * count
    for life in range(count):
        while not part.ended:
            part.step()
            lengths[life] += 1
        part.renew()
    return lengths


@pytest.mark.parametrize("kind", WEAR)
def test_one_machine_wears_as_an_array_of_them_does(kind):
    singly = life_lengths(machine(kind), 400)
    assert stats.ks_2samp(singly, draw_lives(machine(kind), 4000, 1).steps).pvalue > 0.001


@pytest.mark.parametrize("kind", ["gamma", "drift"])
def test_lives_have_the_stated_length_and_scatter(kind):
    steps = draw_lives(machine(kind), 4000, 1).steps
    assert steps.mean() == pytest.approx(WEAR[kind]["life_steps"], rel=0.04)
    assert steps.std() / steps.mean() == pytest.approx(WEAR[kind]["scatter"], rel=0.08)


def test_a_chain_is_refused_by_its_faulty_row():
    with pytest.raises(ValueError, match="row 1"):
        MarkovWear([[0.5, 0.5], [0.2, 0.9]])


def test_a_converter_rounds_to_half_a_step_and_saturates():
    converter, rng = Converter(0, 10, bits=8), Rng(1)
    for value in np.linspace(0.001, 9.999, 500):
        read = converter.count(value, rng) * converter.gain + converter.offset
        assert abs(read - value) <= converter.gain / 2 + 1e-12
    assert [converter.count(value, rng) for value in (-3, 10, 99)] == [0, 255, 255]


def test_a_converter_adds_the_stated_noise():
    converter, rng = Converter(0, 10, noise=0.2), Rng(1)
    counts = [converter.count(5, rng) for _ in range(4000)]
    assert np.std(counts) * converter.gain == pytest.approx(0.2, rel=0.05)


def test_the_rp2040_has_four_wide_codes_and_misses_none():
    converter, rng = Converter(0, 4132, rp2040=True), Rng(1)
    widths = Counter(converter.count(step + 0.5, rng) for step in range(4132))
    assert len(widths) == 4096
    assert {code: n for code, n in widths.items() if n > 1} == dict.fromkeys(
        (512, 1536, 2560, 3584), 10
    )


def played(*lives):
    recorded = [{"values": values, "failed": failed} for values, failed in lives]
    converter = {"low": -0.5, "high": 255.5, "bits": 8}
    return Machine({"recorded": recorded, "converter": converter}, Rng(1))


def run_with_crew(part, lead_steps, calls):
    crew, seen = Crew(part, lead_steps), []
    for called in calls:
        part.step()
        seen.append((part.count, crew.step(called)))
    return seen


def test_a_history_plays_in_turn_and_then_again():
    part = played(([1, 2], True), ([7], False))
    assert run_with_crew(part, 0, [False] * 4) == [
        (1, None),
        (2, "failure"),
        (7, "service"),
        (1, None),
    ]


def test_the_crew_comes_after_its_lead_time_even_if_the_alarm_clears():
    seen = run_with_crew(played(([1, 2, 3, 4], True)), 2, [True, False, False, False])
    assert seen == [(1, None), (2, None), (3, "service"), (1, None)]


def test_a_crew_that_arrives_with_the_failure_is_too_late_and_the_call_lapses():
    seen = run_with_crew(played(([1, 2, 3], True)), 2, [True, True, True, False, False])
    assert [ending for _, ending in seen] == [None, None, "failure", None, None]

"""The scenarios. Each takes a bench, and raises `CheckFailed` or returns what it measured."""

import random
import statistics
import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, groupby, pairwise

from guardband.bench.equipment import NOMINAL_V
from guardband.bench.expected import (
    ROUNDING_V,
    MeasuredRate,
    alarm_probability,
    check_verdicts,
    trial_ends,
)
from guardband.bench.session import BASE_TOLERANCE, MAIN_V, PREVENTIVE_V, Bench, BenchReading, check
from guardband.errors import UserError
from guardband_node.core.channel import RECOVERY_READINGS
from guardband_protocol import FAULT, MAIN, OK, PREVENTIVE

BenchScenario = Callable[[Bench], str]

WORN_V, FAILED_V = 1.85, 2.35  # between the limits, and past both; ESP32 is linear to 2.45 V
VOTE, MAIN_VOTE = (3, 5), (2, 3)
NOISE_V = 0.18
MAX_DELIVERY_S = 1.0  # for an alarm to reach the host, after the readings that it needs


def preventive_step(bench: Bench) -> str:
    """A step past the preventive limit alarms at the k-th reading, and ends with the step."""
    bench.begin(vote=VOTE)
    k, n = VOTE
    _check_alarm_at(bench.play([WORN_V] * n), PREVENTIVE_V, PREVENTIVE, k)
    back = [each for each in bench.play([NOMINAL_V] * n) if _value(each) < PREVENTIVE_V]
    check(back[-1].verdict == OK, f"back at nominal the verdict is {back[-1].verdict}")
    return f"preventive at reading {k}, with a vote of {k} of {n}"


def main_step(bench: Bench) -> str:
    """Neither smoothing nor a slow preventive vote delays the main alarm."""
    bench.begin(main_vote=MAIN_VOTE, vote=(5, 5), smooth=16)
    _check_alarm_at(bench.play([FAILED_V] * 4), MAIN_V, MAIN, MAIN_VOTE[0])
    return f"main at reading {MAIN_VOTE[0]}, under smoothing of 16"


def latency(bench: Bench) -> str:
    """An alarm reaches the host promptly. A busy host adds delay, so the best time counts."""
    bench.begin()
    delays_s = []
    for _ in range(5):
        began_s = time.monotonic()
        _check_alarm_at(bench.play([FAILED_V]), MAIN_V, MAIN, 1)
        delays_s.append(time.monotonic() - began_s)
        bench.play([NOMINAL_V])
    allowed_s = MAX_DELIVERY_S + 3 * bench.period_ms / 1000
    measured = (
        f"best {1000 * min(delays_s):.0f} ms, median {1000 * statistics.median(delays_s):.0f} ms"
    )
    check(min(delays_s) <= allowed_s, f"{measured}, but {1000 * allowed_s:.0f} ms are allowed")
    return f"from the step to the host: {measured}"


def ramp(bench: Bench) -> str:
    """On a ramp up and down, each verdict starts at its limit and ends after its hysteresis."""
    hysteresis = 0.2
    bench.begin(hysteresis=hysteresis)
    rising = [NOMINAL_V + (FAILED_V - NOMINAL_V) * step / 30 for step in range(1, 31)]
    readings = bench.play(rising + rising[-2::-1])
    _check_sequence(readings, [OK, PREVENTIVE, MAIN, PREVENTIVE, OK])
    releases_v = [v - hysteresis * (v - NOMINAL_V) for v in (MAIN_V, PREVENTIVE_V)]
    changes = [(_value(a), _value(b)) for a, b in pairwise(readings) if a.verdict != b.verdict]
    for limit_v, (before, after) in zip([PREVENTIVE_V, MAIN_V, *releases_v], changes, strict=True):
        is_between = min(before, after) - ROUNDING_V <= limit_v <= max(before, after) + ROUNDING_V
        check(is_between, f"it changed from {before:.3f} to {after:.3f} V, not at {limit_v:g}")
    return "changes at " + ", ".join(f"{after:.2f}" for _, after in changes) + " V"


def spikes(bench: Bench) -> str:
    """A vote ignores single spikes, but not a burst."""
    votes = {"vote": VOTE, "main_vote": VOTE}
    bench.begin(**votes)
    readings = bench.play(([FAILED_V] + [NOMINAL_V] * 5) * 4 + [FAILED_V] * 3)
    for number, reading in enumerate(readings):
        window = readings[max(0, number - VOTE[1] + 1) : number + 1]
        high = sum(_value(each) > MAIN_V for each in window)
        is_right = (reading.verdict == MAIN) == (high >= VOTE[0])
        check(is_right, f"{high} spikes in {VOTE[1]} readings gave {reading.verdict}")
    check_verdicts(readings, **votes)
    return f"4 single spikes and a burst of 3, with votes of {VOTE[0]} of {VOTE[1]}"


def false_alarms(bench: Bench) -> str:
    """With noise on a healthy level, alarms are as rare as predicted."""
    return f"false alarms: {_check_rate(bench, PREVENTIVE_V - 0.6 * NOISE_V, PREVENTIVE)}"


def misses(bench: Bench) -> str:
    """With noise on a level past the limit, misses are as rare as predicted."""
    return f"misses: {_check_rate(bench, PREVENTIVE_V + 0.6 * NOISE_V, OK)}"


def cut_wire(bench: Bench) -> str:
    """A cut wire is a fault at once, on its channel alone, until three good readings."""
    bench.begin()
    readings = bench.play([None] * 3 + [NOMINAL_V] * (RECOVERY_READINGS + 1))
    _check_sequence(readings, [FAULT, OK])
    check_verdicts(readings)
    others = {each.witness for each in readings}
    check(others == {OK}, f"the other channel became {others - {OK}}")
    return f"fault at reading 1; ok again at good reading {RECOVERY_READINGS}"


def history(bench: Bench, recorded: Sequence[float] | None = None) -> str:
    """Through a whole life, each verdict is the one that the host's copy of the core gives."""
    tolerance = {"smooth": 4, "vote": VOTE, "main_vote": MAIN_VOTE}
    bench.begin(**tolerance)
    max_values = 2000 if bench.stimulus.most_ahead > 1 else 60
    life = _scaled(recorded or _simulated_life(), max_values)
    readings = bench.play(life)
    check_verdicts(readings, **tolerance)
    changes = sum(a.verdict != b.verdict for a, b in pairwise(readings))
    source = "the recorded history" if recorded else "a simulated life"
    return f"{len(life)} values of {source}; {changes} changes of verdict agree"


def tolerance_push(bench: Bench) -> str:
    """A new set takes effect. An impossible one is refused, and an old one ignored."""
    bench.begin()
    _check_verdict(bench, WORN_V, PREVENTIVE, "under the first set")
    bench.apply(high={"preventive": MAIN_V, "main": FAILED_V})
    version = bench.version
    _check_verdict(bench, WORN_V, OK, "under the wider set")
    impossible = BASE_TOLERANCE | {"high": {"preventive": MAIN_V, "main": PREVENTIVE_V}}
    answer = bench.push(impossible, version + 1)
    check(answer["version"] == version, "it applied a preventive limit outside the main one")
    answer = bench.push(BASE_TOLERANCE, version - 1)
    check(answer["version"] == version, "it applied an older version")
    _check_verdict(bench, WORN_V, OK, "after a wrong and an old set")
    return f"version {version} applied; a wrong set refused; an old one ignored"


def power_cycle(bench: Bench) -> str:
    """After a power cut, the node uses the set that was pushed last."""
    bench.begin(high={"preventive": 1.3, "main": PREVENTIVE_V})
    version = bench.version
    bench.cycle_power()
    check(bench.version == version, f"it came back with version {bench.version}, not {version}")
    _check_verdict(bench, WORN_V, MAIN, "after the power cycle")
    return f"a new boot, still with version {version}"


SCENARIOS: dict[str, BenchScenario] = {
    scenario.__name__: scenario
    for scenario in (
        *(preventive_step, main_step, latency, ramp, spikes, false_alarms, misses),
        *(cut_wire, history, tolerance_push, power_cycle),
    )
}


def choose_scenarios(
    names: Sequence[str], recorded: Sequence[float] | None
) -> dict[str, BenchScenario]:
    """The named scenarios, or all if none is named. `history` plays the `recorded` values."""
    for name in names:
        if name not in SCENARIOS:
            raise UserError(f"there is no scenario {name!r}; choose from {', '.join(SCENARIOS)}")
    every = SCENARIOS | {"history": partial(history, recorded=recorded)}
    return {name: every[name] for name in names or every}


def _value(reading: BenchReading) -> float:
    check(reading.value is not None, f"the sensor gave no value at {reading.at_ms} ms")
    return reading.value or 0.0


def _check_alarm_at(
    readings: list[BenchReading], limit_v: float, verdict: str, expected: int
) -> None:
    verdicts = [each.verdict for each in readings if _value(each) >= limit_v]
    check(verdict in verdicts, f"no {verdict} in {len(verdicts)} readings past {limit_v:g} V")
    first = verdicts.index(verdict) + 1
    check(first == expected, f"{verdict} came at reading {first}, not {expected}")
    check(set(verdicts[first:]) <= {verdict}, f"{verdict} did not last")


def _check_sequence(readings: list[BenchReading], expected: list[str]) -> None:
    verdicts = [str(verdict) for verdict, _ in groupby(each.verdict for each in readings)]
    check(verdicts == expected, f"verdicts were {', '.join(verdicts)}, not {', '.join(expected)}")


def _check_verdict(bench: Bench, value_v: float, verdict: str, when: str) -> None:
    found = bench.play([NOMINAL_V] + [value_v] * RECOVERY_READINGS)[-1].verdict
    check(found == verdict, f"{value_v:g} V is {found} {when}, not {verdict}")


def _check_rate(bench: Bench, mean_v: float, verdict: str) -> MeasuredRate:
    """How often a 2-of-3 vote on a noisy level gives `verdict`, checked against the prediction."""
    vote, is_injected = (2, 3), bench.stimulus.most_ahead > 1
    bench.begin(high={"preventive": PREVENTIVE_V}, vote=vote, hysteresis=0)
    rng, wanted = random.Random(verdict), 300 if is_injected else 60
    ends: list[BenchReading] = []
    for _ in range(10):  # a trial does not count if a value came late
        count = vote[1] * (wanted - len(ends))
        values = [min(rng.gauss(mean_v, NOISE_V), FAILED_V) for _ in range(count)]
        ends += trial_ends(bench.play(values), vote[1]) if values else []
    check(2 * len(ends) >= wanted, f"only {len(ends)} of {wanted} trials were read in time")
    error_v = bench.stimulus.error_v
    probabilities = [
        alarm_probability(vote, PREVENTIVE_V, mean_v + shift_v, NOISE_V)
        for shift_v in (-error_v, 0, error_v)
    ]
    predictions = sorted(
        probabilities if verdict == PREVENTIVE else [1 - each for each in probabilities]
    )
    rate = MeasuredRate(sum(each.verdict == verdict for each in ends), len(ends), *predictions)
    check(rate.agrees, f"the verdict was {verdict} in {rate}")
    return rate


def _simulated_life() -> list[float]:
    rng = random.Random(0)
    wear = accumulate(rng.gammavariate(0.3, 1) for _ in range(300))
    return [level + rng.gauss(0, 4) for level in wear]


def _scaled(values: Sequence[float], max_values: int) -> list[float]:
    """Thinned to at most `max_values`, and scaled to run from nominal to past the main limit."""
    kept = values[:: -(-len(values) // max_values)]
    low, span = min(kept), max(kept) - min(kept) or 1
    return [NOMINAL_V + (FAILED_V - NOMINAL_V) * (value - low) / span for value in kept]

"""Which test should be done next, to find a fault?

The best test gives the most information for its time, and Bayes' rule applies each result.
`chances[test, outcome, fault]` is the probability of that outcome under that fault. Results are
independent, given the fault.
"""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy import special

from guardband.domain.reading import Floats
from guardband.history.messages import quoted
from guardband.planning.answer import Answer, AnswerTable, NotApplicable, question
from guardband.planning.inputs import (
    Chance,
    Confidence,
    Name,
    NotNegative,
    Positive,
    Row,
    distinct,
    index_of,
    require,
    within,
)
from guardband.planning.wording import as_percent, as_text, gain, runner_up

_RUNS = 4000
_MAX_SIMULATED_TESTS = 40
_NEGLIGIBLE_BITS = 1e-9


class Symptom(Row):
    """The chance of one outcome of a test under each fault. The remaining chance is "negative"."""

    test: Name
    duration: Positive
    outcome: Name = "positive"
    chances: Annotated[dict[Name, Chance], Field(min_length=2, max_length=50)]


@question("next_test", "fault")
def next_test(
    tests: Annotated[Sequence[Symptom], Field(min_length=1, max_length=100)],
    *,
    prior: Mapping[str, NotNegative] | None = None,
    result: Sequence[tuple[str, str]] = (),
    confidence: Confidence = 0.95,
    runs: Annotated[int, within(1, 20)] = 1,
) -> Answer:
    """The most informative test for its time, given each (test, outcome) `result` so far.

    `prior` counts the past repairs of each fault. One is added to each, so none is ruled out.
    """
    faults, names = list(tests[0].chances), list(dict.fromkeys(row.test for row in tests))
    outcomes, chances, durations = _tabulate(tests, names, faults)
    beliefs, runs_left = np.ones(len(faults)), np.full(len(names), runs)
    notes = [] if prior else ["No past repairs were given, so all faults start equally likely."]
    for fault, count in (prior or {}).items():
        beliefs[index_of(fault, faults, "fault")] += count
    beliefs /= beliefs.sum()
    for name, outcome in result:
        test = index_of(name, names, "test")
        beliefs = _posterior(beliefs, chances[test, index_of(outcome, outcomes[test], "outcome")])
        runs_left[test] -= 1
    bits = information_bits(beliefs, chances) * (runs_left > 0)
    ranked = sorted(zip(faults, beliefs, strict=True), key=lambda pair: (-pair[1], pair[0]))
    table = AnswerTable("faults", ("fault", "chance"), ranked)
    (likeliest, belief), chart = ranked[0], table.chart("chance")
    if (found := belief >= confidence) or bits.max() <= _NEGLIGIBLE_BITS:
        start = "The fault is" if found else "No remaining test helps. The most likely fault is"
        values = {"next_test": None, "fault": likeliest if found else None}
        sentence = f"{start} {likeliest}, with a chance of {as_percent(belief)}."
        return Answer(sentence, values, [table], notes=notes, chart=chart)
    order = [i for i in np.argsort(-bits / durations, kind="stable") if runs_left[i] > 0]
    rows = [(names[i], durations[i], bits[i], bits[i] / durations[i]) for i in order]
    time, right = simulate_testing(beliefs, chances, durations, runs_left, confidence)
    return Answer(
        f"Do the test {rows[0][0]} next. The most likely fault is {likeliest}, at "
        f"{as_percent(belief)}.",
        {"next_test": rows[0][0], "fault": None, "mean_time": time},
        [AnswerTable("tests", ("test", "duration", "bits", "bits_per_time"), rows), table],
        gain("chance of naming the right fault", right, belief, "by guessing now"),
        runner_up(rows[1][0], "information rate", rows[1][3]) if rows[1:] else None,
        [*notes, f"Testing should take about {as_text(time, 3)} more (simulated)."],
        chart,
    )


def _tabulate(
    tests: Sequence[Symptom], names: list[str], faults: list[str]
) -> tuple[list[list[str]], Floats, Floats]:
    """Each test's outcomes, the array of chances, and each test's duration."""
    groups = [[row for row in tests if row.test == name] for name in names]
    require(max(map(len, groups)) <= 10, "a test can have at most 10 outcomes")
    require(all(set(row.chances) == set(faults) for row in tests), "every row needs every fault")
    chances = np.zeros((len(names), max(map(len, groups)) + 1, len(faults)))
    outcomes = []
    for own, rows in zip(chances, groups, strict=True):
        name, listed = quoted(rows[0].test), distinct(row.outcome for row in rows)
        own[: len(rows)] = [[row.chances[fault] for fault in faults] for row in rows]
        require(own.sum(axis=0).max() < 1 + 1e-6, f"the chances of {name} add to more than 1")
        require(len({row.duration for row in rows}) == 1, f"{name} has more than one duration")
        own[len(rows)] = (1 - own.sum(axis=0)).clip(0)
        outcomes.append([*listed, "other" if "negative" in listed else "negative"])
    return outcomes, chances, np.array([rows[0].duration for rows in groups])


def _posterior(beliefs: Floats, likelihoods: Floats) -> Floats:
    """Bayes' rule, along the last axis."""
    joint = beliefs * likelihoods
    total = joint.sum(axis=-1, keepdims=True)
    if not total.all():
        raise NotApplicable(
            "None of the listed faults can give these results. Repeat the tests, or add a fault."
        )
    return joint / total


def information_bits(beliefs: Floats, chances: Floats) -> Floats:
    """For each test, I(fault; outcome) = H(outcome) - H(outcome | fault)."""
    outcome = special.entr(np.tensordot(beliefs, chances, (-1, -1))).sum(axis=-1)
    return np.maximum(outcome - beliefs @ special.entr(chances).sum(axis=1).T, 0) / np.log(2)


def simulate_testing(
    beliefs: Floats, chances: Floats, durations: Floats, runs_left: NDArray, confidence: float
) -> tuple[float, float]:
    """The mean time, and the chance of naming the right fault, by seeded simulation.

    Testing stops at `confidence`, or when no test that has runs left gives any information.
    """
    random, active, time = np.random.default_rng(0), np.arange(_RUNS), 0.0
    beliefs, runs_left = np.tile(beliefs, (_RUNS, 1)), np.tile(runs_left, (_RUNS, 1))
    for _ in range(_MAX_SIMULATED_TESTS):
        bits = information_bits(beliefs[active], chances) * (runs_left[active] > 0)
        unsure = (beliefs[active].max(axis=1) < confidence) & (bits.max(axis=1) > _NEGLIGIBLE_BITS)
        active, tests = active[unsure], (bits[unsure] / durations).argmax(axis=1)
        if not active.size:
            break
        below = np.einsum("rof,rf->ro", chances[tests], beliefs[active]).cumsum(axis=1)
        outcomes = (below < random.random((len(active), 1)) * below[:, -1:]).sum(axis=1)
        beliefs[active] = _posterior(beliefs[active], chances[tests, outcomes])
        runs_left[active, tests] -= 1
        time += durations[tests].sum()
    return time / _RUNS, float(beliefs.max(axis=1).mean())

"""Does it wear out, and have I enough data?"""

import math
from operator import attrgetter

import numpy as np
from pydantic import InstanceOf
from scipy import special

from guardband.planning.models import NotApplicable, failure_counts, fitting
from guardband.planning.models import wear_out as tests
from guardband.planning.models.fitting import DistributionFit
from guardband.planning.models.lifetimes import Lives, hazard_by_age, kaplan_meier
from guardband.planning.questions.answer import Answer, Chart, Table, counted, figure, percent
from guardband.planning.questions.inputs import Confidence, Positive, question
from guardband.planning.questions.life import FEW_FAILURES, Family, Repairs, describe, parameters

_MAX_ROWS = 8
# With d failures, the log of a fitted Weibull shape has a deviation of 0.78 to 1 over sqrt d.
_SHAPE_PRECISION = 1.25


@question("wears_out")
def wear_out(
    life: Lives, *, distribution: Family | None = None, confidence: Confidence = 0.95
) -> Answer:
    """Fit each family or the one named, test for a rising hazard, and show the plain survival."""
    fits = [fitting.fit(life, distribution)] if distribution else fitting.fit_all(life)
    tested = next((one for one in fits if one.life.name == "weibull"), fits[0])
    p_value = tests.likelihood_test(life, tested)
    wears = p_value <= tests.SIGNIFICANCE
    evidence = f"{counted(life.failures, 'failure')} in {life.units} lives"
    if wears:
        sentence = f"It wears out: the risk of failure rises with age ({evidence})."
    elif p_value > 1 - tests.SIGNIFICANCE:
        sentence = f"It does not wear out: young parts fail more often than old ones ({evidence})."
    else:
        sentence = f"There is no clear wear-out in {evidence}. That does not prove there is none."
    needed = math.ceil((special.ndtri((1 + confidence) / 2) / math.log(_SHAPE_PRECISION)) ** 2)
    verdict = "which you have" if life.failures >= needed else f"{needed - life.failures} more"
    notes = [
        f"The likeliest life is {describe(fits[0].life)}, with a mean of "
        f"{figure(fits[0].life.mean)}. Ranges are at {percent(confidence)} confidence.",
        f"Knowing the shape of the wear to about 25 % takes {needed} failures, {verdict}.",
        f"Likelihood-ratio test of a constant risk: p = {figure(p_value, 2)}.",
    ]
    values = {"wears_out": wears, "p_value": p_value, "lives": life.units}
    values |= {"failures": life.failures, "failures_needed": needed}
    spacing = None
    if life.failures <= tests.MAX_SPACINGS and (life.after == life.time).all():
        spacing = tests.proschan_pyke(life)
        notes.append(
            f"Proschan-Pyke test, which assumes no distribution: p = {figure(spacing.p_value, 2)}."
            + " Tied ages make it approximate." * spacing.has_ties
            + " It needs four failures to show anything." * (life.failures < 4)
        )
    steps = kaplan_meier(life, confidence)
    shown = np.unique(np.linspace(0, len(steps.ages) - 1, _MAX_ROWS).round().astype(int))
    survival = np.column_stack([steps.ages, steps.survival, steps.low, steps.high])[shown]
    ages = np.linspace(0, life.time.max(), 600)
    passed = np.searchsorted(steps.ages, ages, side="right")
    observed = {"Kaplan-Meier": steps.survival, "Low": steps.low, "High": steps.high}
    curves = {name: np.append(1, shares)[passed] for name, shares in observed.items()}
    curves[describe(fits[0].life)] = fits[0].life.survival(ages)
    return Answer(
        sentence,
        {
            **values,
            "proschan_pyke": spacing and {"v": spacing.statistic, "p_value": spacing.p_value},
            "distribution": fits[0].life.name,
            "parameters": parameters(fits[0].life),
        },
        [
            _fits_table(fits, confidence),
            Table("kaplan_meier", ("age", "survival", "low", "high"), survival.tolist()),
            _hazard_table(life),
        ],
        notes=notes,
        chart=Chart("Age", "Share surviving", ages, curves),
    )


def _fits_table(fits: list[DistributionFit], confidence: float) -> Table:
    rows = [
        (
            one.life.name,
            one.log_likelihood,
            name,
            value,
            *one.interval(attrgetter(name), confidence),
        )
        for one in fits
        for name, value in parameters(one.life).items()
    ]
    columns = ("distribution", "log_likelihood", "parameter", "value", "low", "high")
    return Table("fits", columns, rows)


def _hazard_table(lives: Lives) -> Table:
    edges = np.linspace(0, lives.time.max(), 6)
    failures, hazards = hazard_by_age(lives, edges)
    rows = zip(edges[:-1], edges[1:], failures.astype(int), hazards, strict=True)
    return Table("hazard", ("from_age", "to_age", "failures", "failure_rate"), list(rows))


@question("mean_failures", "machines_needed")
def failure_count(
    life: InstanceOf[Repairs], *, error: Positive = 0.2, confidence: Confidence = 0.95
) -> Answer:
    """The failures a repaired machine has by each age, and the fleet that fixes it to `error`."""
    period = min(life.watched_to)
    histories = [[age for age in ages if age <= period] for ages in life.failure_ages]
    if any(life.failure_ages) and not any(histories):
        raise NotApplicable(
            f"No machine failed by age {figure(period)}, which is as far as all were watched. "
            "Leave out the youngest machines."
        )
    curve = failure_counts.failure_curve(histories, confidence)
    mean, machines = curve.mean_counts[-1], len(histories)
    needed = failure_counts.machines_needed(mean, error, confidence)
    notes = []
    if curve.machines_differ:
        needed = max(needed, math.ceil(machines * (curve.band / error) ** 2))
        notes.append("Some machines fail more than others, so the band comes from resampling them.")
    if max(life.watched_to) > period:
        notes.append("The curve ends at the age that every machine has reached.")
    if len(curve.ages) < FEW_FAILURES:
        notes.append("So few failures make this a rough guide.")
    ages = np.linspace(0, period, _MAX_ROWS + 1)[1:]
    counts = np.searchsorted(curve.ages, ages, side="right") / machines
    rows = np.column_stack([ages, counts, (counts - curve.band).clip(0), counts + curve.band])
    table = Table("curve", ("age", "mean_failures", "low", "high"), rows.tolist())
    return Answer(
        f"Expect {figure(mean)} failures a machine by age {figure(period)}, give or take "
        f"{figure(curve.band, 2)}. Knowing the curve to within {figure(error)} takes "
        f"{counted(needed, 'machine')}; you have {machines}.",
        {"mean_failures": mean, "band": curve.band, "machines_needed": needed},
        [table],
        notes=notes,
        chart=table.chart("mean_failures", "low", "high", style="lines"),
    )

"""Does a part wear out, and is there enough data to tell?"""

import math
from collections.abc import Sequence
from dataclasses import asdict
from operator import attrgetter

import numpy as np
from pydantic import InstanceOf
from scipy import optimize, special

from guardband.domain.reading import Floats
from guardband.domain.words import counted
from guardband.planning.answer import Answer, AnswerChart, AnswerTable, NotApplicable, question
from guardband.planning.inputs import Confidence, Positive
from guardband.planning.lifetime import fitting
from guardband.planning.lifetime.life_model import FEW_FAILURES, FEW_FAILURES_NOTE, Family
from guardband.planning.lifetime.observed import Lives, Repairs, hazard_by_age, kaplan_meier
from guardband.planning.wording import as_percent, as_text

_Histories = Sequence[Sequence[float]]  # each machine's ages at failure
_MAX_ROWS = 8
_MAX_SPACINGS = 5000  # the Proschan-Pyke test compares every pair
_MAX_SPACINGS_FOR_EXACT_TEST = 60
_RESAMPLES, _RESAMPLED_AGES = 1000, 200
# With d failures, ln(fitted Weibull shape) has a standard deviation of 0.78 to 1, over sqrt d.
_SHAPE_PRECISION = 1.25


@question("wears_out")
def wear_out(
    life: Lives, *, distribution: Family | None = None, confidence: Confidence = 0.95
) -> Answer:
    """Fit each family or the one named, test for a rising hazard, and estimate the survival."""
    fits = [fitting.fit(life, distribution)] if distribution else fitting.fit_all(life)
    best, tested = fits[0].life, next((fit for fit in fits if fit.life.name == "weibull"), fits[0])
    p_value = fitting.wear_out_p_value(life, tested)
    wears = p_value <= fitting.SIGNIFICANCE
    evidence = f"{counted(life.failures, 'failure')} in {life.units} lives"
    if wears:
        sentence = f"It wears out: the risk of failure rises with age ({evidence})."
    elif p_value > 1 - fitting.SIGNIFICANCE:
        sentence = f"It does not wear out: young parts fail more often than old ones ({evidence})."
    else:
        sentence = f"There is no clear wear-out in {evidence}. That does not prove there is none."
    needed = math.ceil((special.ndtri((1 + confidence) / 2) / math.log(_SHAPE_PRECISION)) ** 2)
    lacking = "which you have" if life.failures >= needed else f"{needed - life.failures} more"
    notes = [
        f"The most likely distribution is {best}, with a mean of {as_text(best.mean)}. Intervals "
        f"are at {as_percent(confidence)} confidence.",
        f"Knowing the shape of the wear to about 25 % takes {needed} failures, {lacking}.",
        f"Likelihood-ratio test of a constant risk: p = {as_text(p_value, 2)}.",
    ]
    spacing_test = None
    if life.failures <= _MAX_SPACINGS and (life.after == life.time).all():
        v, p = proschan_pyke(life)
        spacing_test = {"v": v, "p_value": p}
        notes.append(
            f"Proschan-Pyke test, which assumes no distribution: p = {as_text(p, 2)}."
            + " Tied ages make it approximate." * (len(life.failure_ages()[0]) < life.failures)
            + " It needs four failures to show anything." * (life.failures < 4)
        )
    steps = kaplan_meier(life, confidence)
    ages = np.linspace(0, life.time.max(), 600)
    shares = np.vstack([np.ones(3), steps[:, 1:]])[np.searchsorted(steps[:, 0], ages, side="right")]
    curves = dict(zip(("Kaplan-Meier", "Low", "High"), shares.T, strict=True))
    return Answer(
        sentence,
        {
            "wears_out": wears,
            "p_value": p_value,
            "lives": life.units,
            "failures": life.failures,
            "failures_needed": needed,
            "proschan_pyke": spacing_test,
            "distribution": best.name,
            "parameters": asdict(best),
        },
        _wear_tables(life, fits, steps, confidence),
        notes=notes,
        chart=AnswerChart(
            "Age", "Share surviving", ages, curves | {str(best): best.survival(ages)}
        ),
    )


def _wear_tables(
    lives: Lives, fits: list[fitting.DistributionFit], steps: Floats, confidence: float
) -> list[AnswerTable]:
    columns = ("distribution", "log_likelihood", "parameter", "value", "low", "high")
    parameters = [
        (fit.life.name, fit.log_likelihood, key, value, *fit.interval(attrgetter(key), confidence))
        for fit in fits
        for key, value in asdict(fit.life).items()
    ]
    shown = np.unique(np.linspace(0, len(steps) - 1, _MAX_ROWS).round().astype(int))
    edges = np.linspace(0, lives.time.max(), 6)
    failures, hazards = hazard_by_age(lives, edges)
    bands = list(zip(edges[:-1], edges[1:], failures.astype(int), hazards, strict=True))
    return [
        AnswerTable("fits", columns, parameters),
        AnswerTable("kaplan_meier", ("age", "survival", "low", "high"), steps[shown].tolist()),
        AnswerTable("hazard", ("from_age", "to_age", "failures", "failure_rate"), bands),
    ]


def proschan_pyke(lives: Lives) -> tuple[float, float]:
    """The statistic V, which counts the pairs i < j with D_i > D_j, and its p-value.

    D_i is the running time of the whole fleet between failures i - 1 and i: for n complete lives,
    (n - i + 1)(t_i - t_(i-1)). Parts that have not failed add their running time. Under a constant
    hazard the D_i are exchangeable. Failures at one age share a D, and equal Ds count half.
    """
    ages, failed = lives.failure_ages()
    spacings = np.repeat(np.diff(lives.exposure(np.append(0, ages))) / failed, failed.astype(int))
    pairs = sum(
        float(np.sum(np.sign(spacing - spacings[index + 1 :]) + 1)) / 2
        for index, spacing in enumerate(spacings)
    )
    return pairs, proschan_pyke_p_value(pairs, len(spacings))


def proschan_pyke_p_value(statistic: float, n: int) -> float:
    """P(V >= statistic). V is a sum of uniforms on 0..k-1 for k = 1..n, and normal for large n."""
    if n > _MAX_SPACINGS_FOR_EXACT_TEST:
        deviation = np.sqrt(n * (n - 1) * (2 * n + 5) / 72)
        return float(special.ndtr((n * (n - 1) / 4 - statistic + 0.5) / deviation))
    chances: Floats = np.ones(1)
    for k in range(1, n + 1):
        chances = np.convolve(chances, np.full(k, 1 / k))
    return float(chances[int(statistic) :].sum())


@question("mean_failures", "machines_needed")
def failure_count(
    life: InstanceOf[Repairs], *, error: Positive = 0.2, confidence: Confidence = 0.95
) -> Answer:
    """The mean failures per machine by each age, and the fleet needed to know them within `error`.

    With n machines and a final mean of H, the whole curve is within x sqrt(H / n) of the truth.
    That holds for Poisson counts. If the machines differ more, they are resampled instead.
    """
    period = min(life.watched_to)
    histories = [[age for age in ages if age <= period] for ages in life.failure_ages]
    if not any(life.failure_ages):
        raise NotApplicable("No failure has been recorded yet, so there is no curve to draw.")
    if not any(histories):
        raise NotApplicable(
            f"No machine failed by age {as_text(period)}, which is the age that all have reached. "
            "Leave out the youngest machines."
        )
    failure_ages = np.sort(np.concatenate(histories))
    totals, x = np.array([len(history) for history in histories]), band_factor(confidence)
    machines, mean = len(totals), totals.mean()
    band, needed, notes = x * math.sqrt(mean / machines), math.ceil(x**2 * mean / error**2), []
    dispersion = ((totals - mean) ** 2).sum() / mean
    if machines > 1 and special.chdtrc(machines - 1, dispersion) < fitting.SIGNIFICANCE:
        band = max(band, _resampled_band(histories, failure_ages, confidence))
        needed = max(needed, math.ceil(machines * (band / error) ** 2))
        notes.append("Some machines fail more than others, so the band comes from resampling them.")
    if max(life.watched_to) > period:
        notes.append("The curve ends at the age that every machine has reached.")
    if len(failure_ages) < FEW_FAILURES:
        notes.append(FEW_FAILURES_NOTE)
    ages = np.linspace(0, period, _MAX_ROWS + 1)[1:]
    counts = np.searchsorted(failure_ages, ages, side="right") / machines
    rows = np.column_stack([ages, counts, (counts - band).clip(0), counts + band])
    table = AnswerTable("curve", ("age", "mean_failures", "low", "high"), rows.tolist())
    return Answer(
        f"Expect {as_text(mean)} ± {as_text(band, 2)} failures per machine by age "
        f"{as_text(period)}. Knowing the curve to within {as_text(error)} takes "
        f"{counted(needed, 'machine')}; you have {machines}.",
        {"mean_failures": mean, "band": band, "machines_needed": needed},
        [table],
        notes=notes,
        chart=table.chart("mean_failures", "low", "high", style="lines"),
    )


def band_factor(confidence: float) -> float:
    """The x that Brownian motion stays within, over unit time, with this probability.

    L(x) = (4 / pi) sum over odd k of +-exp(-k^2 pi^2 / (8 x^2)) / k
    """
    odd = np.arange(1, 200, 2)
    terms = (-1) ** (odd // 2) / odd * 4 / np.pi
    return optimize.brentq(
        lambda x: terms @ np.exp(-((odd * np.pi / x) ** 2) / 8) - confidence, 0.1, 10
    )


def _resampled_band(histories: _Histories, failure_ages: Floats, confidence: float) -> float:
    ages = np.quantile(failure_ages, np.linspace(0, 1, _RESAMPLED_AGES))
    counts = np.array([np.searchsorted(np.sort(one), ages, side="right") for one in histories])
    n = len(histories)
    picks = np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), _RESAMPLES)
    return float(np.quantile(np.abs((picks - 1.0) @ counts / n).max(axis=1), confidence))

"""When do I inspect what no sensor sees?

Both answers have `times`, counted from a renewal, and `renews`: whether the last of them renews
the unit and starts the schedule again.
"""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from guardband.planning.models import NotApplicable, minimax_inspection, periodic_service
from guardband.planning.models.distributions import Weibull
from guardband.planning.questions import findings
from guardband.planning.questions.answer import Answer, Chart, Table, counted, figure, percent
from guardband.planning.questions.findings import TOLERANCE
from guardband.planning.questions.inputs import (
    NotNegative,
    Positive,
    Share,
    question,
    require,
    within,
)
from guardband.planning.questions.life import Evidence, Family, settle


@question("interval", "times")
def service_interval(
    life: Evidence,
    *,
    service_time: Annotated[Sequence[Positive], Field(min_length=1, max_length=21)],
    cold_spares: Annotated[int, within(0, 19)] = 0,
    mission: NotNegative = 0,
    distribution: Family | None = None,
    tolerance: Share = TOLERANCE,
) -> Answer:
    """The most available interval, if each service renews the unit.

    `service_time` is one duration, or one for finding each of 0, 1, 2... units failed.
    """
    findings_possible = cold_spares + 2
    require(
        len(service_time) in (1, findings_possible),
        f"give `service_time` once, or {findings_possible} times: for 0, 1... units found failed",
    )
    durations = list(service_time) * (findings_possible // len(service_time))
    known = settle(life, distribution)
    best = periodic_service.best_interval(known.life, durations, mission)
    if not best.loss < min(best.losses[-1], 1 - 1e-6):
        raise NotApplicable(
            "No interval helps: the service or the mission takes far longer than the unit lasts."
        )
    notes = [*known.notes(best.at), "Each service must leave it as good as new, not just seen."]
    if cold_spares and not (isinstance(known.life, Weibull) and known.life.shape == 1):
        notes.append("With spares, units are taken to fail at a constant rate, of the same mean.")
    measure, lifetime = "unavailability", known.life.mean * (cold_spares + 1)
    return Answer(
        f"Service it every {figure(best.at)}, for an availability of {percent(1 - best.loss)}.",
        {"interval": best.at, "availability": 1 - best.loss, "times": [best.at], "renews": True},
        [findings.table_around(best, "interval", measure)],
        # Never serviced, it ends up always failed, which is no useful baseline.
        findings.gain(measure, best.loss, best.curve(lifetime), "if serviced once a mean life"),
        findings.flat_range("interval", measure, *best.range_within(tolerance), tolerance),
        notes,
        findings.chart_around(best, "interval", measure),
    )


@question("times")
def inspection_times(
    *,
    period: Positive,
    check_cost: Positive,
    loss_rate: Positive,
    detection: Annotated[float, within(1e-6, 1, "above 0 and at most 1")] = 1,
    failed_share: Share | None = None,
    by_age: Positive | None = None,
    renew: bool = False,
) -> Answer:
    """The checks that cap the expected loss over `period`, whenever the hidden failure comes.

    Use `failed_share` if that share is known to fail `by_age`; or with `renew`, by the end of
    the period, at which the unit is renewed.
    """
    costs, measure = (period, check_cost, loss_rate), "worst expected loss"
    if failed_share is None:
        require(by_age is None and not renew, "`failed_share` is needed with `by_age` or `renew`")
        schedules = minimax_inspection.knowing_nothing(*costs, detection)
        unchecked = loss_rate * period
    else:
        require(detection == 1, "`detection` must be 1 with `failed_share`")
        require(renew == (by_age is None), "`failed_share` needs one of `by_age` and `renew`")
        if by_age is None:
            schedules = minimax_inspection.with_renewal(*costs, failed_share)
            unchecked, measure = loss_rate * failed_share, "worst loss rate"
        else:
            require(by_age < period, "`by_age` must be below `period`")
            schedules = minimax_inspection.knowing_one_point(*costs, by_age, failed_share)
            unchecked = loss_rate * (period - (1 - failed_share) * by_age)
    best = min(schedules, key=lambda schedule: schedule.worst_loss)
    if not best.times.size or best.worst_loss >= unchecked:
        raise NotApplicable("Do not check: a check costs more than the loss that it could prevent.")
    losses = {len(s.times): s.worst_loss for s in sorted(schedules, key=lambda s: -s.worst_loss)}
    losses = dict(sorted(losses.items()))
    count, first, last = len(best.times), figure(best.times[0]), figure(best.times[-1])
    when = (
        f"once, at {first}" if count == 1 else f"{counted(count, 'time')}, from {first} to {last}"
    )
    times = np.append(best.times, period) if renew else best.times
    rows = zip(range(1, count + 1), best.times, np.diff(best.times, prepend=0), strict=True)
    title = measure.capitalize()
    return Answer(
        f"Check it {when}" + f", and renew it at {figure(period)}" * renew + ".",
        {"checks": count, "worst_loss": best.worst_loss, "times": times, "renews": renew},
        [Table("checks", ("check", "time", "gap"), list(rows))],
        findings.gain(measure, best.worst_loss, unchecked, "with no checks"),
        findings.flat_among("number of checks", measure, losses),
        ["The cost of the renewals themselves is left out."] * renew,
        Chart("Checks", title, list(losses), {title: list(losses.values())}, mark=count),
    )

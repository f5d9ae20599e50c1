"""Whether something that was learned elsewhere, a policy or a template, suits a live class."""

from statistics import median
from typing import Any

from guardband.config import Site, WearClass
from guardband.domain.durations import format_duration
from guardband.domain.tolerance import OWN, Tolerance
from guardband.errors import UserError
from guardband.history.parsing.columns import plain
from guardband.learning import Policy
from guardband.store.tolerances import Scope
from guardband_node import drivers

_LIKE_PERIODS = 1.5


def tolerance_of(policy: Policy, wear_class: WearClass) -> Tolerance:
    """The policy's tolerance, with the class's names for the history's columns."""
    goal, tolerance = policy.goal, policy.typed_tolerance
    if not goal.time_unit_is_known and (tolerance.has_curve or tolerance.max_age_s):
        raise UserError(
            "the policy depends on age, and its history's times have no unit; "
            "run `guardband optimise` again with --time-unit",
            field="policy",
        )
    if goal.regime_labels and tolerance.index and tolerance.index.conditions:
        raise UserError(
            f"the policy tells conditions apart by words in {', '.join(goal.regime_labels)}, "
            "and a node reads only numbers; learn it from the channels that the node has",
            field="policy",
        )
    known = {plain(name): name for name in wear_class.required_channels}
    names = {column: known.get(plain(column), column) for column in goal.columns}
    return tolerance.with_inputs_renamed(names | dict.fromkeys(goal.channels[:1], OWN))


def evidence_of(policy: Policy, site: Site, class_name: str) -> dict[str, Any]:
    """What the policy rests on; under "cautions", how its history differed from the class."""
    goal, wear_class, cautions = policy.goal, site.classes[class_name], []
    mains = {"high": goal.high_main, "low": goal.low_main}
    if {side: main for side, main in mains.items() if main is not None} != wear_class.main_limits:
        cautions.append("The policy was learned for another main limit. The site file's stands.")
    periods_s = [place.channel.period_s for place in site.places_by_class[class_name]]
    tolerance = policy.typed_tolerance
    counts_readings = tolerance.smooth > 1 or tolerance.vote[1] > 1
    if counts_readings and not goal.time_unit_is_known:
        cautions.append(
            "Its smoothing and vote count readings, and its history's times have no unit: "
            "see that the class is read about as often."
        )
    elif periods_s and goal.period and goal.time_unit_is_known:
        theirs_s, ours_s = goal.period * goal.time_unit_s, median(periods_s)
        if max(theirs_s / ours_s, ours_s / theirs_s) > _LIKE_PERIODS:
            cautions.append(
                f"Its smoothing and vote count readings {format_duration(theirs_s)} apart, "
                f"and the class is read every {format_duration(ours_s)}."
            )
    return policy.evidence.model_dump(mode="json") | {
        "strategy": policy.strategy,
        "explanation": policy.explanation,
        "cautions": cautions,
    }


def template_window(site: Site, scope: Scope) -> int:
    """The samples in a window of these channels, which must all score histograms.

    Of several sizes the least: its scores scatter most.
    """
    class_name, path = scope
    if site.classes[class_name].sides != ("low",):
        raise UserError(
            f'a histogram score falls with wear; give {class_name} direction = "falling"',
            field="target",
        )
    windows = []
    for place in site.places_by_class[class_name]:
        if path in (None, place.path) and place.channel.sensor:
            sensor = drivers.check(place.channel.sensor)
            if sensor.get("feature") != "histogram":
                raise UserError(
                    f"{place.path} would not use a template; give it an accelerometer with "
                    'feature = "histogram"',
                    field="target",
                )
            windows.append(sensor["window"])
    if not windows:
        raise UserError(f"{path or class_name} has no sensor in the site file yet", field="target")
    return min(windows)

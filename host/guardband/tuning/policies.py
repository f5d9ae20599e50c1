"""Applies what was learned from files to a live class: a policy, or a waveform template."""

from dataclasses import asdict
from statistics import median

from numpy.typing import ArrayLike

from guardband.config import Site, WearClass
from guardband.domain.durations import format_duration
from guardband.domain.tolerance import OWN, Tolerance
from guardband.domain.user_text import By
from guardband.errors import UserError
from guardband.history.cells import fold_name
from guardband.learning import Policy, histogram
from guardband.store import Store
from guardband.store.tolerances import Change, Scope
from guardband.tuning.actions import changing, commit, scope_of
from guardband_node import drivers

_MAX_PERIOD_RATIO = 1.5  # between the history's sample period and the class's, without a caution


def apply_policy(site: Site, store: Store, target: str, policy: Policy, by: By) -> Change:
    """The change's evidence lists, as "cautions", how the history differed from the class."""
    scope = scope_of(site, target)
    evidence = policy.evidence.model_dump(mode="json") | {
        "strategy": policy.strategy,
        "explanation": policy.explanation,
        "cautions": _cautions(policy, site, scope[0]),
    }
    tolerance, reason = _tolerance_of(policy, site.classes[scope[0]]), "From a policy file."
    with changing(site, store, by) as connection:
        return commit(connection, site, scope, by, "policy", tolerance, reason, evidence)


def apply_template(
    site: Site,
    store: Store,
    target: str,
    healthy: ArrayLike,
    faulty: ArrayLike,
    by: By,
    bins: int = 10,
) -> Change:
    """Train on two waveforms. Earlier readings are on another scale, so they stop counting."""
    scope = scope_of(site, target)
    window = _window_samples(site, scope)
    trained = histogram.train(healthy, faulty, window=window, bins=bins)
    evidence = {key: value for key, value in asdict(trained).items() if key != "template"}
    wear_class = site.classes[scope[0]]
    tolerance = Tolerance.from_wire(trained.tolerance()).replace(
        smooth=wear_class.start_smooth, vote=wear_class.start_vote
    )
    reason = "Trained on two recordings."
    with changing(site, store, by) as connection:
        return commit(connection, site, scope, by, "template", tolerance, reason, evidence)


def _tolerance_of(policy: Policy, wear_class: WearClass) -> Tolerance:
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
    known = {fold_name(name): name for name in wear_class.required_channels}
    names = {column: known.get(fold_name(column), column) for column in goal.columns}
    return tolerance.with_inputs_renamed(names | dict.fromkeys(goal.channels[:1], OWN))


def _cautions(policy: Policy, site: Site, class_name: str) -> list[str]:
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
        policy_s, class_s = goal.period * goal.time_unit_s, median(periods_s)
        if max(policy_s / class_s, class_s / policy_s) > _MAX_PERIOD_RATIO:
            cautions.append(
                f"Its smoothing and vote count readings {format_duration(policy_s)} apart, "
                f"and the class is read every {format_duration(class_s)}."
            )
    return cautions


def _window_samples(site: Site, scope: Scope) -> int:
    """The smallest window of these channels, because its scores scatter most."""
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

"""The contents of a first site file, made to fit the series of an imported file."""

from dataclasses import dataclass
from statistics import median
from typing import Any

from guardband.config.site import FORMAT_VERSION
from guardband.domain.durations import YEAR_S, format_duration
from guardband.errors import UserError
from guardband.history.formats.source import file_stem
from guardband.history.series import Series, SeriesFile
from guardband.importing.channels import default_channels, slugs

MAX_NEW_CHANNELS = 5000


@dataclass(frozen=True)
class NewClass:
    """What the user gives for the class in a new site file."""

    main_limit: float | None = None
    falling: bool = False
    preventive_cost: float | None = None
    failure_cost: float | None = None


def new_site_tables(
    file: SeriesFile, given: NewClass, class_name: str | None, as_lives: bool, time_unit_s: float
) -> dict[str, Any]:
    """The first column that varies gets the class. The other columns only report."""
    first = next((each for each in file.series if each.minimum < each.maximum), file.series[0])
    wearing = [series for series in file.series if file.wide or series.column == first.column]
    columns = slugs(["value"] if file.wide else [series.column for series in file.series])
    own = columns["value" if file.wide else first.column]
    class_name = class_name or own
    tables: dict[str, Any] = {"version": FORMAT_VERSION, "site": {"name": file_stem(file.name)}}
    if has_class := as_lives or given != NewClass():
        tables["classes"] = {class_name: _class_table(wearing, given)}
    else:
        file.log.note("The channels have no class yet, so nothing is learned from them")
    if period := _period(wearing, time_unit_s):
        file.log.note(
            f"The new site samples as often as the file does (period = {period['period']}). "
            "Shorten that if a node must notice a fault sooner"
        )
    if as_lives:
        if others := [name for name in columns.values() if name != own]:
            tables["classes"][class_name]["inputs"] = others
        channels = {name: dict(period) for name in columns.values()}
        channels[own] = {"class": class_name} | period
        return tables | {"nodes": {"node-1": {"channels": channels}}}
    if len(file.series) > MAX_NEW_CHANNELS:
        raise UserError(
            f"{file.name} has {len(file.series):,} series, and a new site takes at most "
            f"{MAX_NEW_CHANNELS:,}. Choose some with --value, or import them as lives with --class"
        )
    nodes: dict[str, Any] = {}
    members = set(wearing) if has_class else set()
    for series, (node, channel) in default_channels(file).items():
        table = ({"class": class_name} if series in members else {}) | _period(
            [series], time_unit_s
        )
        nodes.setdefault(node, {"channels": {}})["channels"][channel] = table
    return tables | {"nodes": nodes}


def _period(series: list[Series], time_unit_s: float) -> dict[str, str]:
    """A node should sample as often as the file, because votes and smoothing count readings."""
    intervals_s = [each.interval * time_unit_s for each in series if each.interval]
    if not intervals_s:
        return {}
    return {"period": format_duration(min(max(median(intervals_s), 0.001), YEAR_S))}


def _class_table(wearing: list[Series], given: NewClass) -> dict[str, Any]:
    if given.preventive_cost is None or given.failure_cost is None:
        raise UserError("a new site's class needs --preventive-cost and --failure-cost")
    nominal = float(f"{median(series.first_value for series in wearing):.6g}")
    table: dict[str, Any] = {"nominal": nominal}
    if given.main_limit is None:
        rise = sum(series.maximum + series.minimum - 2 * series.first_value for series in wearing)
        table["direction"] = "falling" if given.falling or rise < 0 else "rising"
    elif (given.main_limit < nominal) == given.falling:
        table["main_limit"] = given.main_limit
    else:
        raise UserError(
            f"the readings start near {nominal:g}, already past --main-limit "
            f"{given.main_limit:g}. Give --falling if, and only if, they fall with wear"
        )
    return table | {"preventive_cost": given.preventive_cost, "failure_cost": given.failure_cost}

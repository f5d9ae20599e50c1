"""Fill in what the site's records know and the user did not say."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

from guardband.cli.site_options import now_ms, open_site
from guardband.planning.questions.inputs import distinct, require

if TYPE_CHECKING:
    from guardband.config import Site
    from guardband.planning.site.evidence import Inputs
    from guardband.store import Store

# The site is asked only if none of these is given, so that its hours never mix with other units.
_FROM_SITE = {
    "alarm_load": ("alarm_rate",),
    "queue_rule": ("kinds",),
    "order_jobs": ("jobs",),
    "split_capacity": ("job_rate",),
    "crews_in_reserve": ("quick_rate", "quick_time", "long_time", "long_rate"),
}


def fill_in(
    model: str, given: dict[str, Any], wanted: Collection[str], site_file: Path
) -> list[str]:
    """Returns the notes that say where the inputs came from."""
    by_class = "class_name" in given and ("life" in wanted or "prior" in wanted)
    if model in _FROM_SITE and given.keys().isdisjoint(_FROM_SITE[model]):
        require(site_file.exists(), f"give `{_FROM_SITE[model][0]}`, or a `site` that has records")
    elif not by_class and "asset" not in given:
        return []
    with open_site(site_file) as (site, store):
        found = (_of_class if by_class else _of_site)(model, given, site, store)
    for name, value in found.values.items():
        if name in wanted:
            given.setdefault(name, value)
    return found.notes


def _of_class(model: str, given: dict[str, Any], site: "Site", store: "Store") -> "Inputs":
    from guardband.planning.site import evidence

    name = given.pop("class_name")
    if model == "next_test":
        faults = given["tests"][0].chances if given.get("tests") else ()
        found = evidence.fault_inputs(site, store, name, faults)
        given["prior"] = found.values["prior"] | given.get("prior", {})
        return found
    if model == "group_service":
        return evidence.group_inputs(site, store, name, now_ms(), given.get("structure", ()))
    # With no set age, spares go on every change, as the class is maintained today.
    every_change = model == "spares_needed" and "age" not in given
    calendar = every_change or model in ("service_interval", "group_threshold")
    return evidence.class_inputs(
        site, store, name, now_ms(), calendar=calendar, every_change=every_change
    )


def _of_site(model: str, given: dict[str, Any], site: "Site", store: "Store") -> "Inputs":
    from guardband.planning.site import workload

    if model == "chain_availability":
        require("items" not in given, "give `items` or `asset`, not both")
        return workload.chain_inputs(site, store, distinct(given.pop("asset")), now_ms())
    if model == "order_jobs":
        return workload.order_inputs(site, store, now_ms())
    require("machines" not in given, "`machines` needs a table of `kinds`")
    return {
        "alarm_load": workload.alarm_inputs,
        "queue_rule": workload.queue_inputs,
        "split_capacity": workload.split_inputs,
        "crews_in_reserve": workload.reserve_inputs,
    }[model](store, now_ms())

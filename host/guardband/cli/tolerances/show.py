"""The commands that show the tolerances in force, the reasons for each, and their history."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from guardband.cli.output import JsonFlag, print_json, print_table, print_text
from guardband.cli.site_options import DEFAULT_SITE, SiteOption, open_site
from guardband.domain.durations import YEAR_S, format_duration
from guardband.domain.words import number, percent, quantity

if TYPE_CHECKING:
    from guardband.config import Site
    from guardband.learning import Prediction
    from guardband.store.tolerances import Change
    from guardband.tuning.views import ClassView

app = typer.Typer()

_MAX_NODES_NAMED = 20


@app.command("list")
def list_(
    class_name: Annotated[
        str | None, typer.Argument(metavar="[CLASS]", help="Adds why its limit is where it is.")
    ] = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Show the tolerances in force, open proposals, and which nodes have confirmed."""
    from guardband.tuning import views

    with open_site(site_file) as (site, store):
        found = views.classes(site, store, class_name or None)
    if as_json:
        print_json({"classes": [_document(view) for view in found]})
        return
    if not found:
        print_text(f"The site has no classes yet. Add one to {site_file}.")
        return
    print_table(
        ("Class", "Mode", "Calls at", "Main limit", "Change", "By", "Confirmed"),
        (row for view in found for row in _rows(view, site)),
    )
    notes = [note for view in found for note in _notes(view, site)]
    notes += _reasons(found[0], site) if class_name else []
    if notes:
        print_text("\n" + "\n".join(notes))


@app.command()
def history(
    target: Annotated[str | None, typer.Argument(help="A class, or NODE/CHANNEL.")] = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """List every change and proposal, newest first, with its author and its reason."""
    from guardband.config.local_time import format_local_time
    from guardband.tuning import views

    with open_site(site_file) as (site, store):
        changes = views.history(site, store, target)
    if as_json:
        print_json({"changes": [asdict(change) for change in changes]})
        return
    print_table(
        ("Change", "When", "Of", "Calls at", "Kind", "By", "State", "Why"),
        (
            (
                change.id,
                format_local_time(change.at_ms, site.zone),
                change.channel or change.class_name,
                _describe(change, site),
                change.kind.replace("_", " "),
                change.author,
                change.state + (f" by {change.decided_by}" if change.decided_by else ""),
                f"{change.reason} {change.decided_reason or ''}".strip(),
            )
            for change in changes
        ),
    )


def print_change(change: "Change", site: "Site", as_json: bool) -> None:
    if as_json:
        print_json(asdict(change))
        return
    target = change.channel or change.class_name
    lines = [f"{target}: {_describe(change, site)} (change {change.id}, {change.state})."]
    if change.state == "applied":
        lines.append("`guardband tolerances list` shows when the nodes have confirmed it.")
    if change.held and (change.channel or site.classes[change.class_name].mode == "auto"):
        lines.append(f"It is held until you run `guardband tolerances release {target}`.")
    print_text("\n".join(lines))


def _describe(change: "Change", site: "Site") -> str:
    wear_class = site.classes.get(change.class_name)
    return change.tolerance.describe(wear_class.unit if wear_class else "")


def _document(view: "ClassView") -> dict[str, Any]:
    from guardband.config.policy_file import policy_document

    return asdict(replace(view, policy=None, prediction=None)) | {
        "policy": policy_document(view.policy) if view.policy else None,
        "prediction": view.prediction.model_dump() if view.prediction else None,
    }


def _rows(view: "ClassView", site: "Site") -> list[tuple[object, ...]]:
    mains = " and ".join(f"{main:g}" for main in site.classes[view.name].main_limit or [])
    mains = f"{mains} {view.unit}".strip() if mains else "unknown"

    def row(change: "Change", mode: str) -> tuple[object, ...]:
        only = change.channel and change.channel.partition("/")[0]
        states = [each.state for each in view.nodes if only in (None, each.node)]
        confirmed = f"{states.count('confirmed')} of {len(states)}"
        name, author = change.channel or view.name, change.decided_by or change.author
        return name, mode, _describe(change, site), mains, change.id, author, confirmed

    own = row(view.in_force, view.mode + ", held" * view.held)
    return [own, *(row(change, "held") for change in view.overrides)]


def _notes(view: "ClassView", site: "Site") -> list[str]:
    """What needs a person's attention."""
    notes = []
    if proposal := view.proposal:
        notes.append(
            f"{view.name}: proposal {proposal.id} is {_describe(proposal, site)}. "
            f"{proposal.reason} "
            f"Run `guardband tolerances approve {proposal.id}` or `reject {proposal.id}`."
        )
    if view.policy and view.policy.misfit:
        notes.append(f"{view.name}: the wear no longer fits the model: {view.policy.misfit}.")
    if view.error:
        notes.append(f"{view.name}: the last fit failed: {view.error}")
    refusals = [each for each in view.nodes if each.state == "refused"][:_MAX_NODES_NAMED]
    return notes + [f"{r.node} refused version {r.wanted}: {r.reason}" for r in refusals]


def _reasons(view: "ClassView", site: "Site") -> list[str]:
    from guardband.config.local_time import format_local_time

    lines = [f"Change {view.in_force.id}: {view.in_force.reason}"]
    if pending := [each.node for each in view.nodes if each.state == "pending"]:
        more = ", ..." * (len(pending) > _MAX_NODES_NAMED)
        lines.append(f"Not yet confirmed by {', '.join(pending[:_MAX_NODES_NAMED])}{more}.")
    if view.fitted_ms is None or view.policy is None:
        return [*lines, "Nothing has been learned yet."]
    lines.append(f"Fitted {format_local_time(view.fitted_ms, site.zone)}. {view.outcome}")
    lines += [line for line in view.policy.explanation if line not in str(view.outcome)]
    if view.prediction:
        lines.append(f"In force: {_expected(view.prediction, site)}")
    if view.policy.prediction and view.policy.typed_tolerance != view.in_force.tolerance:
        best = view.policy.typed_tolerance.describe(view.unit)
        lines.append(f"Best ({best}): {_expected(view.policy.prediction, site)}")
    return lines


def _expected(prediction: "Prediction", site: "Site") -> str:
    rate, risk = prediction.cost_rate, prediction.failure_probability
    cost = quantity(YEAR_S * rate.value, site.general.currency)
    cost += f" ({number(YEAR_S * rate.low)} to {number(YEAR_S * rate.high)})"
    low, high = percent(risk.low), percent(risk.high)
    failing = percent(risk.value) + (f" ({low} to {high})" if low != high else "")
    life = format_duration(prediction.mean_life)
    return f"{cost} for a year's running of one machine; lives of {life}, of which {failing} fail."

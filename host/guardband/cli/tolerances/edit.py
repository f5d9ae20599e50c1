"""Changing a tolerance by hand, and deciding on the optimiser's proposals."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.output import JsonFlag, print_json, printable
from guardband.cli.site_options import DEFAULT_SITE, AuthorOption, SiteOption, now_ms, open_site
from guardband.cli.tolerances.shared import Reason, Target, by, print_change
from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.config import Site
    from guardband.store import Store

app = typer.Typer()

Proposal = Annotated[str, typer.Argument(help="The proposal's number, or its class.")]


@app.command("set")
def set_(
    target: Target,
    limits: Annotated[
        list[float] | None,
        typer.Option("--limit", help="The preventive limit. Give it twice for two sides."),
    ] = None,
    smooth: Annotated[int | None, typer.Option(metavar="N", help="Smooth over N readings.")] = None,
    vote: Annotated[
        str | None, typer.Option(metavar="K/N", help="Call at K of the last N readings.")
    ] = None,
    max_age: Annotated[
        str | None, typer.Option(metavar="DURATION", help='Also call at this age; "0" for never.')
    ] = None,
    reason: Reason = "",
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Set a tolerance by hand. The main limit is set only in the site file."""
    from guardband.domain.durations import parse_duration
    from guardband.tuning import actions

    edit = actions.Edit(
        limits=limits or [],
        smooth=smooth,
        vote=None if vote is None else _vote(vote),
        max_age_s=None if max_age is None else parse_duration(max_age),
    )
    with open_site(site_file) as (site, store):
        print_change(actions.override(site, store, target, edit, by(author, reason)), site, as_json)


@app.command()
def approve(
    proposal: Proposal,
    reason: Reason = "",
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Apply a proposal."""
    from guardband.tuning import actions

    with open_site(site_file) as (site, store):
        change = actions.approve(site, store, _number(site, store, proposal), by(author, reason))
    print_change(change, site, as_json)


@app.command()
def reject(
    proposal: Proposal,
    reason: Reason = "",
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Turn a proposal down."""
    from guardband.tuning import actions

    with open_site(site_file) as (site, store):
        change = actions.reject(site, store, _number(site, store, proposal), by(author, reason))
    print_change(change, site, as_json)


@app.command()
def rollback(
    target: Target,
    to: Annotated[
        int | None, typer.Option(metavar="CHANGE", help="By default, the one before this.")
    ] = None,
    reason: Reason = "",
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Return to an earlier tolerance, as a new version."""
    from guardband.tuning import actions

    with open_site(site_file) as (site, store):
        print_change(actions.roll_back(site, store, target, by(author, reason), to), site, as_json)


@app.command()
def release(
    target: Target,
    reason: Reason = "",
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Hand a tolerance that you chose back to the optimiser."""
    from guardband.tuning import actions

    with open_site(site_file) as (site, store):
        print_change(actions.release(site, store, target, by(author, reason)), site, as_json)


@app.command()
def refit(
    class_name: Annotated[str | None, typer.Argument(metavar="[CLASS]")] = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Learn from the evidence now, as `guardband serve` does by itself."""
    from guardband.tuning import Tuner

    with open_site(site_file) as (site, store):
        if class_name:
            site.wear_class(class_name)
        refits = Tuner(site, store).step(now_ms(), force=True, only=class_name)
    if as_json:
        print_json({"refits": [asdict(each) for each in refits]})
    else:
        said = {each.class_name: f"{each.action}. {each.reason}" for each in refits}
        for name in [class_name] if class_name else site.classes:
            print(printable(f"{name}: {said.get(name, 'another process is working on it.')}"))
    if any(each.action == "failed" for each in refits):
        raise typer.Exit(1)


def _vote(text: str) -> tuple[int, int]:
    try:
        k, n = map(int, text.replace("of", "/").replace(",", "/").split("/"))
    except ValueError:
        raise UserError(f'"{text[:20]}" is no vote; write K/N, such as 2/3', field="vote") from None
    return k, n


def _number(site: "Site", store: "Store", proposal: str) -> int:
    from guardband.tuning import views

    if proposal.isdecimal() and len(proposal) < 20:
        return int(proposal)
    found = views.class_view(site, store, proposal).proposal
    if found is None:
        raise UserError(f"{proposal} has no open proposal", field="id")
    return found.id

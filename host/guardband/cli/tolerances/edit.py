"""The commands that change a tolerance: by hand, by a decision on a proposal, or from a file."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.history_options import print_log, reads_files
from guardband.cli.output import JsonFlag, print_json, print_text, warn
from guardband.cli.site_options import DEFAULT_SITE, AuthorOption, SiteOption, author_of, open_site
from guardband.cli.tolerances.show import print_change
from guardband.domain.durations import parse_duration, unix_ms
from guardband.domain.user_text import By
from guardband.errors import UserError
from guardband.history.options import ReadOptions

if TYPE_CHECKING:
    from guardband.domain.reading import Floats

app = typer.Typer()

Target = Annotated[str, typer.Argument(help="A class, or one channel as NODE/CHANNEL.")]
Reason = Annotated[str, typer.Option(help="Why; it is kept in the history.", show_default=False)]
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
    from guardband.tuning import actions

    edit = actions.Edit(
        limits=limits or [],
        smooth=smooth,
        vote=None if vote is None else _parse_vote(vote),
        max_age_s=None if max_age is None else parse_duration(max_age),
    )
    with open_site(site_file) as (site, store):
        change = actions.override(site, store, target, edit, _by(author, reason))
    print_change(change, site, as_json)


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
        change = actions.approve(site, store, _id_or_name(proposal), _by(author, reason))
    print_change(change, site, as_json)


@app.command()
def reject(
    proposal: Proposal,
    reason: Reason = "",
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Reject a proposal."""
    from guardband.tuning import actions

    with open_site(site_file) as (site, store):
        change = actions.reject(site, store, _id_or_name(proposal), _by(author, reason))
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
        change = actions.roll_back(site, store, target, _by(author, reason), to)
    print_change(change, site, as_json)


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
        change = actions.release(site, store, target, _by(author, reason))
    print_change(change, site, as_json)


@app.command()
def policy(
    target: Target,
    path: Annotated[Path, typer.Argument(metavar="POLICY", help="From `guardband optimise`.")],
    reason: Reason = "",
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Apply a policy file to a class."""
    from guardband.config.policy_file import parse_policy
    from guardband.history.text_file import read_text
    from guardband.tuning.policies import apply_policy

    learned = parse_policy(read_text(path), str(path))
    with open_site(site_file) as (site, store):
        change = apply_policy(site, store, target, learned, _by(author, reason))
    for caution in change.evidence["cautions"]:
        warn(caution)
    print_change(change, site, as_json)


@app.command()
@reads_files
def template(
    target: Target,
    healthy: Annotated[Path, typer.Option(help="A waveform of the machine in good order.")],
    faulty: Annotated[Path, typer.Option(help="A waveform of the machine with the fault.")],
    read_options: ReadOptions,
    value: Annotated[
        str | None, typer.Option(metavar="COL", help="The column of samples, if there are several.")
    ] = None,
    bins: Annotated[int, typer.Option(help="The bins of the histogram.")] = 10,
    reason: Reason = "",
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Train a waveform histogram template on two recordings, and send it to the nodes."""
    from guardband.tuning.policies import apply_template

    good, bad = [_read_samples(path, value, read_options) for path in (healthy, faulty)]
    with open_site(site_file) as (site, store):
        change = apply_template(site, store, target, good, bad, _by(author, reason), bins)
    if not as_json:
        errors, windows = change.evidence["held_out_errors"], change.evidence["held_out_windows"]
        print(f"Trained on the first halves, it misjudged {errors} of the other {windows} windows.")
    print_change(change, site, as_json)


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
        refits = Tuner(site, store).step(unix_ms(), force=True, only=class_name)
    if as_json:
        print_json({"refits": [asdict(each) for each in refits]})
    else:
        results = {each.class_name: f"{each.action}. {each.reason}" for each in refits}
        for name in [class_name] if class_name else site.classes:
            print_text(f"{name}: {results.get(name, 'another process is working on it.')}")
    if any(each.action == "failed" for each in refits):
        raise typer.Exit(1)


def _by(author: str | None, reason: str) -> By:
    return By(author_of(author), unix_ms(), reason)


def _id_or_name(text: str) -> int | str:
    return int(text) if text.isdecimal() and len(text) < 20 else text


def _parse_vote(text: str) -> tuple[int, int]:
    try:
        k, n = map(int, text.replace("of", "/").replace(",", "/").split("/"))
    except ValueError:
        raise UserError(f'"{text[:20]}" is not K/N, such as 2/3', field="vote") from None
    return k, n


def _read_samples(path: Path, column: str | None, options: ReadOptions) -> "Floats":
    from guardband.history.table import read_table

    table = read_table(path, options)
    found = [table.column(column, "--value")] if column else table.numeric_columns()
    if len(found) != 1:
        raise UserError(f"{path} has {len(found)} columns of numbers; choose one with --value")
    samples = table.numbers(found[0], required=True)
    print_log(table.log)
    return samples

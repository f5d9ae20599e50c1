"""Putting something that was learned from files on a live class."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.history_options import reads_files, report
from guardband.cli.output import JsonFlag, warn
from guardband.cli.site_options import DEFAULT_SITE, AuthorOption, SiteOption, open_site
from guardband.cli.tolerances.shared import Reason, Target, by, print_change
from guardband.errors import UserError
from guardband.history.parsing.answers import Answers

if TYPE_CHECKING:
    from guardband.domain.reading import Floats

app = typer.Typer()


@app.command()
def policy(
    target: Target,
    path: Annotated[Path, typer.Argument(metavar="POLICY", help="From `guardband optimise`.")],
    reason: Reason = "",
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Put a policy file on a class."""
    from guardband.config.policy_file import parse_policy
    from guardband.history.parsing.text import read_text
    from guardband.tuning import actions

    learned = parse_policy(read_text(path), str(path))
    with open_site(site_file) as (site, store):
        change = actions.put_policy(site, store, target, learned, by(author, reason))
    for caution in change.evidence["cautions"]:
        warn(caution)
    print_change(change, site, as_json)


@app.command()
@reads_files
def template(
    target: Target,
    healthy: Annotated[Path, typer.Option(help="A waveform of the machine in good order.")],
    faulty: Annotated[Path, typer.Option(help="A waveform of the machine with the fault.")],
    answers: Answers,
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
    from guardband.tuning import actions

    recordings = _samples(healthy, value, answers), _samples(faulty, value, answers)
    with open_site(site_file) as (site, store):
        change = actions.put_template(site, store, target, *recordings, by(author, reason), bins)
    if not as_json:
        errors, windows = change.evidence["held_out_errors"], change.evidence["held_out_windows"]
        print(f"Trained on the first halves, it misjudged {errors} of the other {windows} windows.")
    print_change(change, site, as_json)


def _samples(path: Path, column: str | None, answers: Answers) -> "Floats":
    from guardband.history.table import read_table

    table = read_table(path, answers)
    found = [table.column(column, "--value")] if column else table.numeric_columns()
    if len(found) != 1:
        raise UserError(f"{path} has {len(found)} columns of numbers; choose one with --value")
    samples = table.numbers(found[0], required=True)
    report(table.remarks)
    return samples

"""`guardband notify`: test the notification targets, and show their status."""

from dataclasses import asdict
from typing import Annotated

import typer

from guardband.cli.output import JsonFlag, print_json, print_table, print_text
from guardband.cli.site_options import DEFAULT_SITE, SiteOption, open_site
from guardband.domain.durations import unix_ms
from guardband.errors import UserError

app = typer.Typer()
notify = typer.Typer(help="Test the notification targets, and show their status.")
app.add_typer(notify, name="notify", no_args_is_help=True)

_NO_TARGETS = "the site file names nobody to notify; add a [notify.NAME] table"


@notify.command()
def test(
    name: Annotated[str | None, typer.Argument(help="One target. By default, all.")] = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Send a test message now. Exits with 1 if a target does not accept it."""
    from guardband.config import load_site
    from guardband.config.values import suggest
    from guardband.integrations.notifications import send_test

    site = load_site(site_file)
    if not site.notify:
        raise UserError(_NO_TARGETS)
    if name is not None and name not in site.notify:
        raise UserError(f'the site has no target "{name}"; {suggest(name, site.notify)}')
    errors = {}
    for each in [name] if name else site.notify:
        error = errors[each] = send_test(site, each)
        if not as_json:
            print_text(f"{each}: NOT sent: {error}" if error else f"{each}: sent")
    if as_json:
        print_json({"targets": [{"name": each, "error": error} for each, error in errors.items()]})
    if any(errors.values()):
        raise typer.Exit(1)


@notify.command()
def status(site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """Show what each target has been sent, what is waiting for it, and why."""
    from guardband.config.local_time import format_ago
    from guardband.integrations.notifications import target_statuses

    with open_site(site_file) as (site, store):
        targets = target_statuses(site, store)
    if as_json:
        print_json({"targets": [asdict(each) for each in targets]})
        return
    if not targets:
        raise UserError(_NO_TARGETS)
    rows = []
    for each in targets:
        tried = "never" if each.tried_ms is None else format_ago(each.tried_ms, unix_ms())
        rows.append([each.name, each.sent, each.waiting, tried, each.error or ""])
    print_table(["Target", "Messages sent", "Items waiting", "Last tried", "Problem"], rows)

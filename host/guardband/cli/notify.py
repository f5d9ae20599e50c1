"""`guardband notify`: try the targets of notifications, and see how they fare."""

from typing import Annotated

import typer

from guardband.cli.output import JsonFlag, print_json, print_table, printable
from guardband.cli.site_options import DEFAULT_SITE, SiteOption, now_ms, open_site
from guardband.errors import UserError

app = typer.Typer()
notify = typer.Typer(help="Try the targets of notifications, and see how they fare.")
app.add_typer(notify, name="notify", no_args_is_help=True)

_NO_TARGETS = "the site file names nobody to notify; add a [notify.NAME] table"


@notify.command()
def test(
    name: Annotated[str | None, typer.Argument(help="One target. By default, all.")] = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Send a test message now. Exits with 1 if a target does not take it."""
    from guardband.config import load_site
    from guardband.config.values import suggest
    from guardband.integrations.notifications import sending
    from guardband.integrations.notifications.news import Notice

    site = load_site(site_file)
    if not site.notify:
        raise UserError(_NO_TARGETS)
    if name is not None and name not in site.notify:
        raise UserError(f'the site has no target "{name}"; {suggest(name, site.notify)}')
    errors: dict[str, str | None] = dict.fromkeys([name] if name else site.notify)
    for each in errors:
        target = site.notify[each]
        line = f"This is a test of the target {each}, which hears of: {', '.join(target.on)}."
        try:
            sending.send(target, Notice(f"Test from Guardband ({site.general.name})", [line]))
        except sending.Undelivered as fault:
            errors[each] = str(fault)
        if not as_json:
            print(printable(f"{each}: {f'NOT sent: {errors[each]}' if errors[each] else 'sent'}"))
    if as_json:
        print_json({"targets": [{"name": each, "error": error} for each, error in errors.items()]})
    if any(errors.values()):
        raise typer.Exit(1)


@notify.command()
def status(site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """Show what each target has been sent, what waits for it, and why."""
    from dataclasses import asdict

    from guardband.config.moments import format_ago
    from guardband.integrations.notifications.status import target_statuses

    with open_site(site_file) as (site, store):
        found = target_statuses(site, store)
    if as_json:
        print_json({"targets": [asdict(each) for each in found]})
        return
    if not found:
        raise UserError(_NO_TARGETS)
    rows = []
    for each in found:
        tried = "never" if each.tried_ms is None else format_ago(each.tried_ms, now_ms())
        rows.append([each.name, each.sent, each.waiting, tried, each.error or ""])
    print_table(["Target", "Messages sent", "Items waiting", "Last tried", "Problem"], rows)

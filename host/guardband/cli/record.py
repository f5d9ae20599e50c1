"""`guardband record`: tell Guardband what was done to a machine."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from guardband.cli.output import JsonFlag, print_json, print_table, print_text
from guardband.cli.site_options import DEFAULT_SITE, AuthorOption, SiteOption, author_of, open_site
from guardband.domain.durations import format_duration, parse_duration, unix_ms

if TYPE_CHECKING:
    from guardband.config import Site
    from guardband.records.work_log import RecordView

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Record a service, a failure or a false alarm.")
app.add_typer(group, name="record")

_TARGET = "An asset, a node or NODE/CHANNEL."

RecordId = Annotated[int, typer.Argument(metavar="ID", help="As `record list` shows it.")]
At = Annotated[
    str | None,
    typer.Option(metavar="TIME", help='When the work was finished: "2026-03-01 14:30", "2h ago".'),
]
Part = Annotated[str | None, typer.Option(help="What was mended or replaced.")]
Cause = Annotated[str | None, typer.Option(help="What was wrong.")]
Took = Annotated[str | None, typer.Option(metavar="DURATION", help='How long it took: "1h 30m".')]
Symptoms = Annotated[
    list[str] | None, typer.Option("--symptom", help="What was noticed; give it once for each.")
]
Note = Annotated[str | None, typer.Option(help="Anything else.")]


def _add_command(kind: str, help_text: str) -> None:
    @group.command(kind.replace("_", "-"), help=help_text)
    def add(
        targets: Annotated[list[str], typer.Argument(metavar="TARGET...", help=_TARGET)],
        at: At = None,
        part: Part = None,
        cause: Cause = None,
        took: Took = None,
        symptoms: Symptoms = None,
        note: Note = None,
        author: AuthorOption = None,
        site_file: SiteOption = DEFAULT_SITE,
        as_json: JsonFlag = False,
    ) -> None:
        from guardband.records import work_log

        with open_site(site_file) as (site, store):
            given = _given(site, at, took, part=part, cause=cause, symptoms=symptoms, note=note)
            details = work_log.Details(kind, **given)
            record = work_log.record(site, store, targets, details, author_of(author), unix_ms())
        _print_one("Recorded", record, site, as_json)


_add_command("service", "A planned service. It begins a new life.")
_add_command("failure", "A failure, and its repair. It begins a new life.")
_add_command("false_alarm", "Nothing was wrong. It clears the alarm, and the life goes on.")


@group.command("list")
def list_(
    target: Annotated[str | None, typer.Argument(help=_TARGET)] = None,
    withdrawn_too: Annotated[bool, typer.Option("--all", help="Withdrawn ones too.")] = False,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """List the records, newest first."""
    from guardband.config.local_time import format_local_time
    from guardband.records import work_log

    with open_site(site_file) as (site, store):
        found = work_log.log(site, store, target, withdrawn_too=withdrawn_too)
    if as_json:
        print_json({"records": [asdict(record) for record in found]})
    elif not found:
        print("Nothing has been recorded yet.")
    else:
        print_table(
            ("ID", "When", "What", "Channels", "Part", "Cause", "Took", "By", "Note"),
            (
                (
                    each.id,
                    format_local_time(each.at_ms, site.zone),
                    each.kind.replace("_", " ") + " (withdrawn)" * (each.withdrawn_ms is not None),
                    ", ".join(each.channels),
                    each.part or "",
                    each.cause or "",
                    format_duration(each.duration_s) if each.duration_s else "",
                    each.author,
                    each.note or "",
                )
                for each in found
            ),
        )


@group.command()
def correct(
    record_id: RecordId,
    kind: Annotated[str | None, typer.Option(metavar="service|failure|false-alarm")] = None,
    targets: Annotated[list[str] | None, typer.Option("--target", help=_TARGET)] = None,
    at: At = None,
    part: Part = None,
    cause: Cause = None,
    took: Took = None,
    symptoms: Symptoms = None,
    note: Note = None,
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Correct a wrong record. Fields that you do not give stay as they are."""
    from guardband.records import work_log

    with open_site(site_file) as (site, store):
        changes = _given(site, at, took, part=part, cause=cause, symptoms=symptoms, note=note)
        if kind is not None:
            changes["kind"] = kind.replace("-", "_")
        record = work_log.correct(
            site, store, record_id, changes, author_of(author), unix_ms(), targets
        )
    _print_one(f"Replaced record {record_id} with", record, site, as_json)


@group.command()
def withdraw(
    record_id: RecordId,
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Withdraw a record of something that did not happen."""
    from guardband.records import work_log

    with open_site(site_file) as (site, store):
        record = work_log.withdraw(store, record_id, author_of(author), unix_ms())
    _print_one("Withdrew", record, site, as_json)


def _given(site: "Site", at: str | None, took: str | None, **others: object) -> dict[str, Any]:
    """The options that were given, as fields of `Details`."""
    from guardband.config.local_time import parse_local_time

    given: dict[str, Any] = {key: value for key, value in others.items() if value is not None}
    if at is not None:
        given["at_ms"] = parse_local_time(at, site.zone, unix_ms())
    if took is not None:
        given["duration_s"] = parse_duration(took)
    return given


def _print_one(verb: str, record: "RecordView", site: "Site", as_json: bool) -> None:
    from guardband.config.local_time import format_local_time

    if as_json:
        print_json(asdict(record))
        return
    what = f"{record.kind.replace('_', ' ')} of {', '.join(record.channels)}"
    when = f"{format_local_time(record.at_ms, site.zone)} {site.general.time_zone}"
    print_text(f"{verb} a {what} at {when} (record {record.id}).")

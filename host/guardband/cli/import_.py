"""`guardband import`: see what a file holds, and bring it into a site."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from guardband.cli.history_options import (
    ReadOptions,
    TimeOption,
    UnitOption,
    ValueOption,
    print_log,
    reads_files,
)
from guardband.cli.output import JsonFlag, print_json, print_table, printable, progress_bars
from guardband.cli.site_options import DEFAULT_SITE, AuthorOption, SiteOption, author_of, now_ms
from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.history.series import SeriesFile
    from guardband.importing import Outcome

app = typer.Typer()


def _new(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"For a new site: {text}")


@app.command("import")
@reads_files
def import_(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, text, gzip or xlsx.")],
    options: ReadOptions,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the series, and change nothing.")
    ] = False,
    site: SiteOption = DEFAULT_SITE,
    unit: UnitOption = None,
    time: TimeOption = None,
    value: ValueOption = None,
    time_unit: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT",
            help="For times that are numbers: how long one lasts, such as 1h; or excel, unix-s, "
            "unix-ms, unix-us or unix-ns for dates.",
        ),
    ] = None,
    into: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[SERIES=]NODE/CHANNEL",
            help="Where a series goes, if no channel has its name. May be repeated.",
        ),
    ] = None,
    class_name: Annotated[
        str | None,
        typer.Option("--class", metavar="NAME", help="Each unit is a past life of this class."),
    ] = None,
    ends_in_failure: Annotated[
        bool, typer.Option("--ends-in-failure", help="Each unit's last row is its failure.")
    ] = False,
    main_limit: Annotated[float | None, _new("--main-limit", "X", "the level of failure.")] = None,
    falling: Annotated[bool, _new("--falling", "", "readings fall with wear.")] = False,
    preventive_cost: Annotated[
        float | None, _new("--preventive-cost", "C", "the cost of a planned service.")
    ] = None,
    failure_cost: Annotated[
        float | None, _new("--failure-cost", "C", "the cost of a failure.")
    ] = None,
    author: AuthorOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Bring old history into a site, or start one if the site file does not exist."""
    from guardband.history.series import open_series

    calendar, step_s = _time_unit(time_unit)
    outcome = None
    with (
        progress_bars() as bar,
        open_series(
            path,
            unit=unit,
            time=time,
            value=value,
            calendar=calendar,
            need_zone=not dry_run and class_name is None,
            options=options,
            progress=bar("Reading"),
        ) as file,
    ):
        if not dry_run:
            from guardband.importing import NewClass, Request, import_history

            wear = NewClass(main_limit, falling, preventive_cost, failure_cost)
            request = Request(
                author_of(author), into or (), class_name, ends_in_failure, step_s, wear
            )
            outcome = import_history(file, site, request, now_ms(), bar("Storing"))
    print_log(file.log)
    _print(file, outcome, site, as_json)


def _time_unit(given: str | None) -> tuple[str | None, float | None]:
    """The calendar that numeric times count in, and the length of one step if they are ages."""
    from guardband.history.parsing.counts import CALENDARS
    from guardband.history.series import AGES

    if given is None or given in CALENDARS:
        return given, None
    from guardband.domain.durations import parse_duration

    try:
        step_s = parse_duration(f"1 {given}" if given.isalpha() else given)
    except UserError:
        step_s = 0
    if not step_s:
        raise UserError(f"--time-unit takes a duration such as 1h, or {', '.join(CALENDARS)}")
    return AGES, step_s


def _print(file: "SeriesFile", outcome: "Outcome | None", site: Path, as_json: bool) -> None:
    listed = [
        {
            "name": series.name,
            "rows": series.rows,
            "min": series.least,
            "max": series.most,
            "first": file.format_time(series.first),
            "last": file.format_time(series.last),
        }
        for series in file.series
    ]
    if as_json:
        document = {"series": listed, "skipped": file.log.skipped}
        print_json(document | ({"imported": asdict(outcome)} if outcome else {}))
        return
    print_table([key.title() for key in listed[0]], [list(row.values()) for row in listed])
    if outcome is None:
        return
    if outcome.new_site:
        print(printable(f"Wrote {site}."))
    if outcome.class_name:
        print(printable(f"Past lives stored for the class {outcome.class_name}: {outcome.lives}."))
    else:
        for name, channel in outcome.channels.items():
            print(printable(f"{name} -> {channel}"))
        print(
            f"Readings added: {outcome.readings_added:,}; already there: "
            f"{outcome.readings_known:,}. Services and failures added: {outcome.records_added}."
        )

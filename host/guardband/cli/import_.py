"""`guardband import`: see what a file holds, and bring it into a site."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from guardband.cli.history_options import (
    TimeOption,
    UnitOption,
    ValueOption,
    print_log,
    reads_files,
)
from guardband.cli.output import JsonFlag, print_json, print_table, print_text, progress_bars
from guardband.cli.site_options import DEFAULT_SITE, AuthorOption, SiteOption, author_of
from guardband.domain.durations import parse_time_unit, unix_ms
from guardband.errors import UserError
from guardband.history.options import ReadOptions

if TYPE_CHECKING:
    from guardband.history.series import SeriesFile
    from guardband.importing.importer import ImportResult

app = typer.Typer()


def _new_site_option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=f"For a new site: {text}")


@app.command("import")
@reads_files
def import_(
    path: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, text, gzip or xlsx.")],
    read_options: ReadOptions,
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
    main_limit: Annotated[
        float | None, _new_site_option("--main-limit", "X", "the level of failure.")
    ] = None,
    falling: Annotated[bool, _new_site_option("--falling", "", "readings fall with wear.")] = False,
    preventive_cost: Annotated[
        float | None, _new_site_option("--preventive-cost", "C", "the cost of a planned service.")
    ] = None,
    failure_cost: Annotated[
        float | None, _new_site_option("--failure-cost", "C", "the cost of a failure.")
    ] = None,
    author: AuthorOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Bring old history into a site, or start one if the site file does not exist."""
    from guardband.history.series import open_series

    epoch, time_unit_s = _parse_time_unit(time_unit)
    result = None
    with (
        progress_bars() as bar,
        open_series(
            path,
            unit=unit,
            time=time,
            value=value,
            epoch=epoch,
            need_zone=not dry_run and class_name is None,
            options=read_options,
            progress=bar("Reading"),
        ) as file,
    ):
        if not dry_run:
            from guardband.importing.importer import ImportRequest, import_history
            from guardband.importing.new_site import NewClass

            request = ImportRequest(
                author_of(author),
                unix_ms(),
                into or (),
                class_name,
                ends_in_failure,
                time_unit_s,
                NewClass(main_limit, falling, preventive_cost, failure_cost),
            )
            result = import_history(file, site, request, bar("Storing"))
    print_log(file.log)
    _print(file, result, site, as_json)


def _parse_time_unit(given: str | None) -> tuple[str | None, float | None]:
    """What times that are plain numbers count and, for ages, how many seconds one unit lasts."""
    from guardband.history.parsing.times import AGES, EPOCHS

    if given is None or given in EPOCHS:
        return given, None
    try:
        time_unit_s = parse_time_unit(given)
    except UserError:
        time_unit_s = 0
    if not time_unit_s:
        raise UserError(f"--time-unit takes a duration such as 1h, or {', '.join(EPOCHS)}")
    return AGES, time_unit_s


def _print(file: "SeriesFile", result: "ImportResult | None", site: Path, as_json: bool) -> None:
    listed = [
        {
            "name": series.name,
            "rows": series.rows,
            "min": series.minimum,
            "max": series.maximum,
            "first": file.format_time(series.first_time),
            "last": file.format_time(series.last_time),
        }
        for series in file.series
    ]
    if as_json:
        document = {"series": listed, "skipped": file.log.skipped}
        print_json(document | ({"imported": asdict(result)} if result else {}))
        return
    print_table([key.title() for key in listed[0]], [list(row.values()) for row in listed])
    if result is None:
        return
    if result.new_site:
        print_text(f"Wrote {site}.")
    if result.class_name:
        print_text(f"Past lives stored for the class {result.class_name}: {result.lives}.")
    else:
        for name, channel in result.channels.items():
            print_text(f"{name} -> {channel}")
        print(
            f"Readings added: {result.readings_added:,}; already there: "
            f"{result.readings_known:,}. Services and failures added: {result.records_added}."
        )

"""The commands that work through accepted inspection schedules."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from guardband.cli.output import JsonFlag, print_json, print_table, print_text
from guardband.cli.site_options import DEFAULT_SITE, AuthorOption, SiteOption, author_of, open_site
from guardband.domain.durations import unix_ms
from guardband.errors import UserError

ScheduleNumber = Annotated[int, typer.Argument(metavar="SCHEDULE", help="As `jobs` lists it.")]
FaultFlag = Annotated[bool, typer.Option("--fault", help="It had failed and was renewed: restart.")]


def jobs(site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """List the next job of each accepted schedule."""
    from guardband.config.local_time import format_local_time
    from guardband.planning.site import schedules

    with open_site(site_file) as (site, store):
        found = schedules.jobs(store, unix_ms())
    if as_json:
        print_json({"jobs": [asdict(job) for job in found]})
    elif not found:
        print("No schedule is running. Add --accept to `plan inspect every` or `times`.")
    else:
        rows = [
            (j.schedule_id, j.asset, j.title, format_local_time(j.due_ms, site.zone), j.state)
            for j in found
        ]
        print_table(("Schedule", "Asset", "Task", "Due", "State"), rows)


def done(
    schedule: ScheduleNumber,
    fault: FaultFlag = False,
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Mark a schedule's next job done."""
    from guardband.config.local_time import format_local_time
    from guardband.planning.site import schedules

    with open_site(site_file) as (site, store):
        following = schedules.mark_done(store, schedule, author_of(author), unix_ms(), fault=fault)
    if as_json:
        print_json({"next": following and asdict(following)})
    elif following:
        due = format_local_time(following.due_ms, site.zone)
        print_text(f"Done. {following.title} is next due {due}.")
    else:
        print("Done. That was the schedule's last job.")


def stop(schedule: ScheduleNumber, site_file: SiteOption = DEFAULT_SITE) -> None:
    """Take a schedule off the work list."""
    from guardband.planning.site import schedules

    with open_site(site_file) as (_, store):
        schedules.stop(store, schedule, unix_ms())
    print(f"Stopped schedule {schedule}.")


def calendar(
    out: Annotated[Path, typer.Argument(metavar="FILE.ics", help="The file to write.")],
    site_file: SiteOption = DEFAULT_SITE,
) -> None:
    """Export the coming jobs, for a calendar program."""
    from guardband.planning.site.schedules import calendar_file

    if out.suffix.lower() != ".ics":
        raise UserError("the calendar's name must end in .ics")
    with open_site(site_file) as (site, store):
        out.write_bytes(calendar_file(site, store, unix_ms()))
    print_text(f"Wrote {out}.")

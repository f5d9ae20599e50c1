"""Accepting an inspection schedule, and working through it."""

from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from guardband.cli.output import JsonFlag, print_json, print_table, printable
from guardband.cli.site_options import (
    DEFAULT_SITE,
    AuthorOption,
    SiteOption,
    author_of,
    now_ms,
    open_site,
)
from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband.config import Site
    from guardband.plan import Answer

ScheduleNumber = Annotated[int, typer.Argument(metavar="SCHEDULE", help="As `jobs` lists it.")]


@dataclass(frozen=True)
class Acceptance:
    asset: str
    task: str
    unit_s: float

    def apply(self, answer: "Answer", site_file: Path) -> "Answer":
        from guardband.planning.site import schedules

        number, note = None, "There is no schedule to accept."
        if answer.applies:
            times_s = [time * self.unit_s for time in answer["times"]]
            wanted = schedules.Wanted(self.asset, self.task, times_s, answer["renews"])
            with open_site(site_file) as (site, store):
                number = schedules.accept(site, store, wanted, author_of(None), now_ms())
            note = f"This is now schedule {number}, on the work list of {self.asset}."
        values = {**answer.values, "schedule": number}
        return replace(answer, values=values, notes=[*answer.notes, note])


def acceptance(given: dict[str, Any]) -> Acceptance | None:
    """Take --accept and its companions out of a command's options."""
    asset, task, unit = (given.pop(name, None) for name in ("accept", "task", "time_unit"))
    if asset is None:
        if task is not None or unit is not None:
            raise UserError("`task` and `time_unit` go with `accept`", field="accept")
        return None
    from guardband.domain.durations import parse_duration

    if unit is None and "class_name" not in given:
        raise UserError("`accept` needs `time_unit`, such as h or d", field="time_unit")
    unit = unit or "h"
    unit_s = parse_duration(unit if unit[0].isdigit() else f"1{unit}")
    if "class_name" in given and unit_s != 3600:
        raise UserError("with `class_name`, `time_unit` is h", field="time_unit")
    return Acceptance(asset, "Inspection" if task is None else task, unit_s)


def jobs(site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """List the next job of each accepted schedule."""
    from guardband.planning.site import schedules

    with open_site(site_file) as (site, store):
        found = schedules.jobs(store, now_ms())
    if as_json:
        print_json({"jobs": [asdict(job) for job in found]})
    elif not found:
        print("No schedule is running. Add --accept to `plan inspect every` or `times`.")
    else:
        print_table(
            ("Schedule", "Asset", "Task", "Due", "State"),
            ((j.schedule_id, j.asset, j.title, _local(j.due_ms, site), j.state) for j in found),
        )


def done(
    schedule: ScheduleNumber,
    fault: Annotated[
        bool, typer.Option("--fault", help="It had failed and was renewed: start again.")
    ] = False,
    author: AuthorOption = None,
    site_file: SiteOption = DEFAULT_SITE,
    as_json: JsonFlag = False,
) -> None:
    """Mark a schedule's next job done."""
    from guardband.planning.site import schedules

    with open_site(site_file) as (site, store):
        following = schedules.mark_done(store, schedule, author_of(author), now_ms(), fault=fault)
    if as_json:
        print_json({"next": following and asdict(following)})
    elif following:
        print(printable(f"Done. {following.title} is next due {_local(following.due_ms, site)}."))
    else:
        print("Done. That was the schedule's last job.")


def stop(schedule: ScheduleNumber, site_file: SiteOption = DEFAULT_SITE) -> None:
    """Take a schedule off the work list."""
    from guardband.planning.site import schedules

    with open_site(site_file) as (_, store):
        schedules.stop(store, schedule, now_ms())
    print(f"Stopped schedule {schedule}.")


def calendar(
    out: Annotated[Path, typer.Argument(metavar="FILE.ics", help="The file to write.")],
    site_file: SiteOption = DEFAULT_SITE,
) -> None:
    """Export the coming jobs, for a calendar program."""
    from guardband.planning.site.calendar import calendar_file

    if out.suffix.lower() != ".ics":
        raise UserError("the calendar's name must end in .ics")
    with open_site(site_file) as (site, store):
        out.write_bytes(calendar_file(site, store, now_ms()))
    print(printable(f"Wrote {out}."))


def _local(at_ms: int, site: "Site") -> str:
    return f"{datetime.fromtimestamp(at_ms / 1000, site.zone):%Y-%m-%d %H:%M}"

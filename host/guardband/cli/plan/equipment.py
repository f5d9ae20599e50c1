"""The commands about equipment: wear, replacement, spares, inspections and redundant groups."""

from pathlib import Path

from guardband.cli.plan.options import Option, PlanCommand, table

_LIVES = (
    Option("lifetimes", "A table with time, event and maybe entry.", Path, "LIFETIMES", None, True),
    Option("class_name", "Take inputs from this class's records, in hours.", str, "NAME"),
    Option("distribution", "weibull, lognormal, gompertz or linear.", str, "NAME"),
    Option("time", "The column of ages. Default: time.", str, "COL"),
    Option("event", "The column that is 1 for a failure, or 'none' if all failed.", str, "COL"),
    Option("entry", "The column of ages at which observation began.", str, "COL"),
    Option("count", "The column of how many parts share a row.", str, "COL"),
    Option("after", "The column of last good ages, for failures found late.", str, "COL"),
)
_LIFE = (
    *_LIVES,
    Option("life", "In place of a file: a mean life, or as in 'weibull 2.5 1000'.", str, "LIFE"),
)
_REPAIRED = (
    Option("repaired", "The file lists the failures of machines that repair does not renew.", bool),
    Option("unit", "With --repaired: the column that names the machine.", str, "COL"),
)
_DOWNTIMES = (
    Option("planned_downtime", "The mean downtime of a planned job."),
    Option("failure_downtime", "The mean downtime after a failure."),
)
_MISSION = Option("mission", "How long it must then keep working.")
_TOLERANCE = Option("tolerance", "The loss that still counts as near the best. Default: 0.05.")
_ACCEPT = (
    Option("accept", "Put the schedule on this asset's work list, starting now.", str, "ASSET"),
    Option("task", "With --accept: what the job is called.", str, "TEXT"),
    Option("time_unit", "With --accept: the unit of your times, as h, d or 30d.", str, "UNIT"),
)

_WEAR = PlanCommand(
    "wear",
    "Does it wear out, and have I enough data?",
    "wear_out",
    [
        *_LIVES,
        *_REPAIRED,
        Option("error", "With --repaired: the allowed error per machine. Default: 0.2."),
        Option("confidence", "The confidence of the intervals. Default: 0.95."),
    ],
    {"repaired": "failure_count"},
)

_REPLACE = PlanCommand(
    "replace",
    "When do I replace or overhaul?\n\nGive two costs, or two downtimes, or the times of an "
    "overhaul and a repair, or a table of parts that can be changed together.",
    "replacement_age",
    [
        Option("preventive_cost", "The cost of a planned change."),
        Option("failure_cost", "The cost of a failure, with the change."),
        Option("discount_rate", "Continuous, per unit of age: 4 % a year is 4.6e-6 per hour."),
        Option(
            "by_availability", "Plan by downtimes, such as those of --class, not by costs.", bool
        ),
        *_DOWNTIMES,
        _MISSION,
        Option("overhaul_time", "How long an overhaul takes, where repairs do not renew."),
        Option("repair_time", "How long such a repair takes."),
        table("together", "Part", "name, life and price", is_argument=False),
        Option("period", "With --together: the time between inspections."),
        Option("downtime_cost", "With --together: the cost of downtime per unit of time."),
        Option("joint_saving", "With --together: the share of the price that a joint job saves."),
        Option("set_saving", "The same for one set of parts. Repeatable.", list[str], "A+B=SHARE"),
        _TOLERANCE,
        *_LIFE,
        *_REPAIRED,
    ],
    {
        "together": "joint_replacement",
        **dict.fromkeys(("overhaul_time", "repair_time", "repaired"), "overhaul_interval"),
        **dict.fromkeys(
            ("by_availability", "planned_downtime", "failure_downtime"), "most_available_age"
        ),
    },
)

_SPARES = PlanCommand(
    "spares",
    "How many spares?",
    "spares_needed",
    [
        Option("period", "How long the stock must last."),
        Option("age", "The age of planned replacement, if there is one."),
        Option("positions", "How many such parts are in use. Default: 1.", int),
        Option("confidence", "The chance that the stock lasts. Default: 0.975."),
        Option("all_new", "Every part is new when the period starts.", bool),
        *_DOWNTIMES,
        Option("planned_deviation", "The standard deviation of a planned downtime."),
        Option("failure_deviation", "The same after a failure."),
        table("swap", "PartType", "name and life of parts to swap", is_argument=False),
        Option("machines", "With --swap: how many machines there are.", int),
        *_LIFE,
    ],
    {"swap": "machines_kept_running"},
)

PARTS = (_WEAR, _REPLACE, _SPARES)

INSPECT = (
    PlanCommand(
        "every",
        "How often to service a unit of known life whose failure is hidden.",
        "service_interval",
        [
            Option("service_time", "Once, or for finding each of 0, 1... failed.", list[float]),
            Option("cold_spares", "How many spares stand by.", int),
            _MISSION,
            _TOLERANCE,
            *_ACCEPT,
            *_LIFE,
        ],
    ),
    PlanCommand(
        "times",
        "When to check a unit whose life is unknown, to limit the loss.",
        "inspection_times",
        [
            Option("period", "The time to plan for."),
            Option("check_cost", "The cost of a check."),
            Option("loss_rate", "The cost of a hidden failure per unit of time."),
            Option("detection", "The chance that a check finds a failure. Default: 1."),
            Option("failed_share", "The share known to fail, with --by-age or --renew."),
            Option("by_age", "The age by which that share fails."),
            Option("renew", "It is renewed at the end of the period, or on a fault.", bool),
            *_ACCEPT,
        ],
    ),
)

GROUP = (
    PlanCommand(
        "service",
        "Whether to service the group at this check.",
        "group_service",
        [
            table("members", "Member", "name, life, and maybe age and working"),
            Option("structure", "A duty: 'all(a, 2of(b, c, d), cold(e, f))'.", list[str], "TEXT"),
            Option("interval", "The time to the next check."),
            Option("check", "Which check this is since the last service. Default: 1.", int),
            Option("service_cost", "Once, or for each --structure.", list[float]),
            Option("failure_cost", "Once, or for each --structure.", list[float]),
            _MISSION,
            Option("class_name", "Take the members, life and costs from this class.", str, "NAME"),
        ],
    ),
    PlanCommand(
        "threshold",
        "How many failed units should stop the group for repair.",
        "group_threshold",
        [
            Option("units", "How many run side by side; one is enough.", int),
            Option("interval", "The mean time between checks."),
            *_DOWNTIMES,
            _MISSION,
            *_LIFE,
        ],
    ),
    PlanCommand(
        "chain",
        "How available items in series are, when stops are shared.",
        "chain_availability",
        [
            table("items", "Item", "name, rate, duration, and maybe overlap and unavailability"),
            Option("asset", "A site's asset, in place of a file. Repeatable.", list[str], "NAME"),
            _MISSION,
            Option("failure_rate", "With --mission: how often the whole chain fails."),
        ],
    ),
)

"""The commands about work: checks, crews and people."""

from guardband.cli.plan.options import Option, PlanCommand, table

CHECKS = (
    PlanCommand(
        "choose",
        "Which check each subsystem gets, in a limited time.",
        "choose_checks",
        [
            table("checks", "Check", "subsystem, check, duration and sound"),
            Option("budget", "The time available for checks."),
        ],
    ),
    PlanCommand(
        "diagnose",
        "Which test to do next, to find a fault.",
        "next_test",
        [
            table("tests", "Symptom", "test, duration, and a column of chances for each fault"),
            Option("result", "A test done so far. Repeatable.", list[str], "TEST=OUTCOME"),
            Option("prior", "Past repairs of a fault. Repeatable.", list[str], "FAULT=COUNT"),
            Option("class_name", "Count past repairs in this class's records.", str, "NAME"),
            Option("confidence", "The chance at which to name a fault. Default: 0.95."),
            Option("runs", "How often one test may be run. Default: 1.", int),
        ],
    ),
    PlanCommand(
        "route",
        "In what order one tester should visit machines.",
        "tester_visits",
        [
            table("stops", "Stop", "name, interval, and a column of costs for each stop"),
            Option("link", "The minimum chance of going to or from idling. Default: 0.01."),
        ],
    ),
)

_INTERRUPTIBLE = Option("interruptible", "The job in hand may be interrupted.", bool)
CREWS = (
    PlanCommand(
        "reserve",
        "How many crews to keep free for quick jobs. Without rates and times: from the site.",
        "crews_in_reserve",
        [
            Option("crews", "The number of crews.", int),
            Option("quick_rate", "Quick jobs per unit of time."),
            Option("quick_time", "How long one takes."),
            Option("long_time", "How long a long job takes."),
            Option("long_rate", "Long jobs per unit of time. Default: an endless backlog."),
            Option("quick_value", "What a quick job earns. Default: 1."),
            Option("long_value", "What a long job earns. Default: 1."),
            Option("delay_cost", "The cost of an open quick job per unit of time. Default: 1."),
        ],
        from_site=("quick_rate", "quick_time", "long_time", "long_rate"),
    ),
    PlanCommand(
        "order",
        "Which of today's jobs to take next. Without a file: the site's work list.",
        "order_jobs",
        [
            table("jobs", "Job", "name, duration, and maybe cost_rate, work_done and in_hand"),
            _INTERRUPTIBLE,
        ],
        from_site=("jobs",),
    ),
    PlanCommand(
        "queue",
        "The standing rule for one crew's queue. Without a file: from the site's records.",
        "queue_rule",
        [
            table("kinds", "JobKind", "name, rate and duration"),
            Option("machines", "The fleet's size, if each rate is for one machine.", int),
            _INTERRUPTIBLE,
        ],
        from_site=("kinds",),
    ),
    PlanCommand(
        "split",
        "How to divide capacity between two crews, when jobs cannot wait.",
        "split_capacity",
        [
            Option("job_rate", "Jobs per unit of time. Default: the site's own, per hour."),
            Option("total_rate", "The jobs that both crews together can do in that time."),
        ],
        from_site=("job_rate",),
    ),
)

_SURVIVES = "The chance that the equipment works."
PEOPLE = (
    PlanCommand(
        "procedure",
        "Whether a procedure will be done right, from experts' judgements.",
        "procedure_right",
        [table("steps", "Step", "name, right, and kind (work, redo or repair)")],
    ),
    PlanCommand(
        "task",
        "The chance that a task succeeds, counting errors.",
        "task_success",
        [
            table("operations", "Operation", "name, count, and right or else errors and done"),
            Option("checked", "The chance that the work is checked. Default: 0."),
            Option("noticed", "The chance that a check notices an error. Default: 1."),
            Option("redone", "The chance that it is then corrected. Default: 1."),
            Option("survives", f"{_SURVIVES} Default: 1."),
            Option("compensated", "The chance that it fails and the operator makes up for it."),
        ],
    ),
    PlanCommand(
        "alarms",
        "Whether one operator copes with the alarms.",
        "alarm_load",
        [
            Option("alarm_rate", "Default: the site's own, with all times in hours."),
            Option("handling_time", "How long one alarm takes."),
            Option("may_wait", "How long one may wait."),
            Option("held", "How many a person holds in mind. Default: 3.", int),
            Option(
                "right_by_state", "Three times: overloaded, short of time, at ease.", list[float]
            ),
            Option("present", "The chance that the operator is there. Default: 1."),
            Option("survives", f"{_SURVIVES} Default: 0.989."),
            Option("restored", "The chance that it is restored if not. Default: 0."),
            Option("timely", "The chance of acting in time. Default: 1."),
            Option("corrected", "The chance that an error is corrected. Default: 0."),
        ],
        from_site=("alarm_rate",),
    ),
)

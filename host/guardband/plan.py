"""Answers to the maintenance questions that a threshold cannot settle. See docs/planning.md.

    lives = plan.read_lives("bearings.csv")
    answer = plan.replacement_age(lives, preventive_cost=100, failure_cost=1000)
    print(answer, answer["age"], answer.to_json())

Each function checks its inputs, raising `UserError`, and returns an `Answer`. Use any one unit of
time throughout. The code is in `guardband.planning`.
"""

from guardband.planning.answer import Answer, plot_html
from guardband.planning.files import read_lives, read_repairs, read_rows
from guardband.planning.lifetime.observed import Lives, Repairs
from guardband.planning.questions.availability import Item, chain_availability, group_threshold
from guardband.planning.questions.cannibalisation import PartType, machines_kept_running
from guardband.planning.questions.checks import Check, Stop, choose_checks, tester_visits
from guardband.planning.questions.crews import crews_in_reserve, split_capacity
from guardband.planning.questions.diagnosis import Symptom, next_test
from guardband.planning.questions.inspections import inspection_times, service_interval
from guardband.planning.questions.job_queue import Job, JobKind, order_jobs, queue_rule
from guardband.planning.questions.joint_replacement import Part, joint_replacement
from guardband.planning.questions.people import (
    Operation,
    Step,
    alarm_load,
    procedure_right,
    task_success,
)
from guardband.planning.questions.redundancy import Member, group_service
from guardband.planning.questions.replacement import (
    most_available_age,
    overhaul_interval,
    replacement_age,
)
from guardband.planning.questions.spares import spares_needed
from guardband.planning.questions.wear import failure_count, wear_out

__all__ = [
    "Answer",
    "Check",
    "Item",
    "Job",
    "JobKind",
    "Lives",
    "Member",
    "Operation",
    "Part",
    "PartType",
    "Repairs",
    "Step",
    "Stop",
    "Symptom",
    "alarm_load",
    "chain_availability",
    "choose_checks",
    "crews_in_reserve",
    "failure_count",
    "group_service",
    "group_threshold",
    "inspection_times",
    "joint_replacement",
    "machines_kept_running",
    "most_available_age",
    "next_test",
    "order_jobs",
    "overhaul_interval",
    "plot_html",
    "procedure_right",
    "queue_rule",
    "read_lives",
    "read_repairs",
    "read_rows",
    "replacement_age",
    "service_interval",
    "spares_needed",
    "split_capacity",
    "task_success",
    "tester_visits",
    "wear_out",
]

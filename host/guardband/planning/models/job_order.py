"""Which job one crew should take next. Needs no numerical package."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Job:
    name: str
    durations: Sequence[float]  # one estimate, or the times that such jobs have taken
    cost_rate: float = 1  # what each unit of time costs until it is finished
    work_done: float = 0
    in_hand: bool = False

    @property
    def time_left(self) -> float | None:
        """E[duration - work done | not yet finished]; None once it has outrun every estimate."""
        left = [total - self.work_done for total in self.durations if total > self.work_done]
        return sum(left) / len(left) if left else None


def order_jobs(jobs: Sequence[Job], *, interruptible: bool = False) -> list[Job]:
    """Highest cost rate / time left first, which is shortest first when costs are equal.

    A job in hand stays first unless it may be interrupted. One that needs a new estimate comes
    last. Ties keep their given order.
    """

    def rank(job: Job) -> tuple[bool, float]:
        left = job.time_left
        return interruptible or not job.in_hand, -job.cost_rate / left if left else 1

    return sorted(jobs, key=rank)


def finishing_times(jobs: Sequence[Job]) -> list[float]:
    """When each job is expected to be finished, taken in this order."""
    clock = 0.0
    return [clock := clock + (job.time_left or 0) for job in jobs]


def waiting_cost(jobs: Sequence[Job]) -> float:
    """The sum of cost rate x finishing time."""
    return sum(job.cost_rate * end for job, end in zip(jobs, finishing_times(jobs), strict=True))

"""What the learner learns from: the readings of one item between two services."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from guardband.domain.reading import Floats
from guardband.errors import UserError

Ending = Literal["failed", "serviced", "running"]


@dataclass(frozen=True, init=False, eq=False)
class Life:
    """One life. Ages are running time since the last service, in any one unit.

    `values` has a row for each age and a column for each channel; NaN is a missing reading.
    `regimes` describes the operating condition in the same way. `end_age` is the last age unless
    given. `from_new` is false if the item was already worn when its age began to count.
    `samples` says how many raw samples each reading averages, where old readings were merged.
    """

    unit: str
    ages: Floats = field(repr=False)
    values: Floats = field(repr=False)
    ending: Ending
    end_age: float
    regimes: Floats = field(repr=False)
    from_new: bool
    samples: Floats = field(repr=False)

    def __init__(
        self,
        unit: str,
        ages: ArrayLike,
        values: ArrayLike,
        ending: Ending = "running",
        end_age: float | None = None,
        regimes: ArrayLike | None = None,
        from_new: bool = True,
        samples: ArrayLike | None = None,
    ) -> None:
        times = np.asarray(ages, dtype=float)
        if times.ndim != 1 or not np.isfinite(times).all() or (np.diff(times, prepend=0) < 0).any():
            raise UserError(f"the ages of {unit} must be a list of rising numbers, from 0 or more")
        if ending not in ("failed", "serviced", "running"):
            raise UserError(f"a life is 'failed', 'serviced' or 'running', not {ending!r}")
        last_age = float(times[-1]) if len(times) else 0.0
        regimes = np.empty((len(times), 0)) if regimes is None else regimes
        fields = {
            "unit": str(unit),
            "ages": times,
            "values": _table(values, len(times), f"the values of {unit}"),
            "ending": ending,
            "end_age": last_age if end_age is None else max(float(end_age), last_age),
            "regimes": _table(regimes, len(times), f"the regimes of {unit}"),
            "from_new": from_new,
            "samples": np.ones(len(times)) if samples is None else np.asarray(samples, dtype=float),
        }
        self.__dict__.update(fields)

    @property
    def failed(self) -> bool:
        return self.ending == "failed"

    @property
    def columns(self) -> Floats:
        """A new table of the values and then the regimes."""
        return np.hstack([self.values, self.regimes])

    def known_values(self, channel: int = 0) -> Floats:
        """One channel's readings, without the missing ones."""
        return self.values[~np.isnan(self.values[:, channel]), channel]

    def rows(self, chosen: slice | NDArray) -> "Life":
        """The same life with only some of its readings."""
        return replace(
            self,
            ages=self.ages[chosen],
            values=self.values[chosen],
            regimes=self.regimes[chosen],
            samples=self.samples[chosen],
        )

    def until_limit(self, main_limit: float, falling: bool = False) -> "Life":
        """The life as failed at its first reading at or past the limit. Without one, unchanged."""
        values = self.values[:, 0]
        past = np.flatnonzero(values <= main_limit if falling else values >= main_limit)
        if not len(past):
            return self
        return replace(self.rows(slice(past[0] + 1)), ending="failed", end_age=self.ages[past[0]])

    def while_running(self, running: ArrayLike) -> "Life":
        """The life without its idle readings, and with an age that stands still during them."""
        busy = np.asarray(running, dtype=bool)
        idle_time = np.cumsum(np.diff(self.ages, prepend=self.ages[:1]) * ~busy)
        end_age = self.end_age - (idle_time[-1] if len(busy) else 0.0)
        ages = np.maximum.accumulate(np.maximum(self.ages - idle_time, 0))
        return replace(self, ages=ages, end_age=end_age).rows(busy)


def content_order(life: Life) -> tuple[float, ...]:
    """A sort key that does not depend on names, on the order of rows or on units of measure."""
    total_variation = float(np.abs(np.diff(life.known_values())).sum())
    return life.end_age, len(life.ages), life.failed, total_variation


def _table(given: ArrayLike, rows: int, what: str) -> Floats:
    table = np.asarray(given, dtype=float)
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or len(table) != rows:
        raise UserError(f"{what} need one row for each of its {rows} ages")
    return np.where(np.isinf(table), np.nan, table) if np.isinf(table).any() else table

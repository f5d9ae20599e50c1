"""From a history file and the options to the learner's lives and goal."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from guardband.cli.output import printable, warn
from guardband.domain.durations import DAY_S, parse_duration
from guardband.domain.life import Ending
from guardband.errors import UserError
from guardband.history.units import History
from guardband.learning import Goal, Life
from guardband_protocol.fields import MAX_NAME_LETTERS, SMALL_INT_MAX


@dataclass(frozen=True)
class HistoryDataset:
    """A history whose times become ages: days where it has dates, and else its own unit."""

    history: History
    time_unit_s: float | None

    @classmethod
    def of(cls, history: History, time_unit: str | None = None) -> "HistoryDataset":
        if history.clock.dated and time_unit is not None:
            raise UserError("--time-unit is for a column of numbers, and this one holds dates")
        if time_unit is None:
            return cls(history, DAY_S if history.clock.dated else None)
        seconds = parse_duration(f"1 {time_unit}" if time_unit.isalpha() else time_unit)
        if not seconds:
            raise UserError("--time-unit takes a duration above 0, such as 1h")
        return cls(history, seconds)

    @property
    def time_name(self) -> str:
        return "days" if self.history.clock.dated else self.history.time_name

    @property
    def names(self) -> list[str]:
        """The value and regime columns, under names that a node accepts."""
        given = self.history.value_names + self.history.regime_names
        names = [" ".join(printable(name).split())[: MAX_NAME_LETTERS - 8] for name in given]
        return [
            name if name and names.count(name) == 1 else f"{name} #{at}".strip()
            for at, name in enumerate(names, 1)
        ]

    @cached_property
    def _counts_from_new(self) -> bool:
        """Whether the times are ages already, rather than the readings of a common clock."""
        times = [unit.times for unit in self.history.units]
        firsts = np.array([each[0] for each in times])
        if self.history.clock.dated or firsts.min() < 0:
            return False
        steps = [float(np.median(np.diff(each))) for each in times if len(each) > 1]
        step = np.median(steps or [0.0])
        span = np.median([each[-1] - each[0] for each in times])
        return bool(np.quantile(firsts, 0.9) <= max(2 * step, span / 4))

    def age(self, at: int, time: float | np.ndarray) -> np.ndarray:
        """The age of the unit number `at` at a time of the file."""
        since = time - (0 if self._counts_from_new else self.history.units[at].times[0])
        return np.asarray(since / DAY_S if self.history.clock.dated else since)

    def time(self, at: int, age: float | None) -> int | float | str | None:
        """The time of a unit's reading at that age, as the file gives it."""
        if age is None:
            return None
        times = self.history.units[at].times
        return self.history.clock.show(times[np.abs(self.age(at, times) - age).argmin()])

    def lives(self) -> list[Life]:
        """One for each unit, still running unless the file says how it ended."""
        if not self._counts_from_new and not self.history.clock.dated:
            warn("The times do not start near 0, so each unit counts as new at its first reading.")
        return [
            Life(
                unit.name,
                self.age(at, unit.times),
                unit.values,
                cast(Ending, unit.ending or "running"),
                regimes=unit.regimes,
            )
            for at, unit in enumerate(self.history.units)
        ]

    def duration(self, text: str, flag: str) -> float:
        """A length of time, in the unit of the ages."""
        try:
            number = float(text)
        except ValueError:
            if self.time_unit_s is None:
                raise UserError(
                    f"{flag} takes a number in the unit of the time column; "
                    "for a duration such as 36h, also give --time-unit"
                ) from None
            return parse_duration(text) / self.time_unit_s
        if number and self.history.clock.dated:
            raise UserError(f"the history has dates, so {flag} needs a unit, such as 36h or 2d")
        return number

    def study(
        self, costs: Goal, main_limit: float | None, falling: bool, ends_in_failure: bool
    ) -> tuple[list[Life], Goal]:
        """The lives with their endings, and `costs` completed with what the history says."""
        has_endings = any(unit.ending for unit in self.history.units)
        if main_limit is None and not ends_in_failure and not has_endings:
            raise UserError("say what a failure is, with --main-limit X or --ends-in-failure")
        lives = [
            replace(life, ending="failed") if ends_in_failure else life for life in self.lives()
        ]
        if main_limit is not None:
            lives = [life.until_limit(main_limit, falling) for life in lives]
        starts = [unit.times[0] for unit in self.history.units]
        in_order = self.history.clock.dated and len(set(starts)) == len(starts)
        if in_order:
            lives = [lives[at] for at in np.argsort(starts)]
        values = len(self.history.value_names)
        return lives, replace(
            costs,
            high_main=None if falling else main_limit,
            low_main=main_limit if falling else None,
            direction="falling" if falling else None,
            time_unit_s=self.time_unit_s or _seconds_for(lives),
            time_unit_is_known=self.time_unit_s is not None,
            channels=tuple(self.names[:values]),
            regimes=tuple(self.names[values:]),
            regime_labels={
                name: self.history.regime_labels[given]
                for name, given in zip(self.names[values:], self.history.regime_names, strict=True)
                if given in self.history.regime_labels
            },
            in_order=in_order,
        )


def _seconds_for(lives: list[Life]) -> float:
    """A node counts age in whole seconds. One for each unit of time will do, unless that is too
    coarse for these lives or overflows.
    """
    longest = max(life.end_age for life in lives)
    is_whole = all((life.ages % 1 == 0).all() for life in lives)
    if longest < SMALL_INT_MAX / 4 and (is_whole or longest >= 1e4):
        return 1.0
    return 10.0 ** (6 - math.floor(math.log10(longest)))

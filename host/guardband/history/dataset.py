"""From a history file and the options to the learner's lives and goal."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Self, cast

import numpy as np

from guardband.domain.durations import DAY_S, parse_duration, parse_time_unit
from guardband.domain.life import Ending, Life
from guardband.domain.words import printable
from guardband.errors import UserError
from guardband.history.unit_history import History
from guardband.learning import Goal
from guardband_protocol.fields import MAX_NAME_CHARS, SMALL_INT_MAX

_log = logging.getLogger(__name__)

_SUFFIX_CHARS = 8  # left free in a name for " #2", which tells equal names apart
# Times are ages if nine units in ten start within two steps, or a quarter of a life, of 0. That
# allows for records that begin a little late, but not for an hour meter.
_EARLY_UNITS, _EARLY_STEPS, _EARLY_SHARE = 0.9, 2, 0.25
# A node counts age in whole seconds. Time of unknown unit is scaled so that the longest life has
# a million seconds or more, unless its numbers are already whole or fine, and far from overflow.
_SCALED_AGE_DIGITS, _FINE_AGE, _MAX_AGE = 6, 1e4, SMALL_INT_MAX / 4


@dataclass(frozen=True)
class HistoryDataset:
    """A history whose times become ages: days where it has dates, and else its own unit."""

    history: History
    time_unit_s: float | None
    warn: Callable[[str], None]  # is called with each assumption that the user should know of

    @classmethod
    def of(
        cls,
        history: History,
        time_unit: str | None = None,
        warn: Callable[[str], None] = _log.warning,
    ) -> Self:
        if history.time_axis.dated and time_unit is not None:
            raise UserError("--time-unit is for a column of numbers, and this one holds dates")
        if time_unit is None:
            return cls(history, DAY_S if history.time_axis.dated else None, warn)
        seconds = parse_time_unit(time_unit)
        if not seconds:
            raise UserError("--time-unit takes a duration above 0, such as 1h")
        return cls(history, seconds, warn)

    @property
    def time_name(self) -> str:
        return "days" if self.history.time_axis.dated else self.history.time_name

    @property
    def names(self) -> list[str]:
        """The value and regime columns, under names that a node accepts."""
        given = self.history.value_names + self.history.regime_names
        names = [
            " ".join(printable(name).split())[: MAX_NAME_CHARS - _SUFFIX_CHARS] for name in given
        ]
        return [
            name if name and names.count(name) == 1 else f"{name} #{at}".strip()
            for at, name in enumerate(names, 1)
        ]

    @cached_property
    def _times_are_ages(self) -> bool:
        """False where they are the readings of a common clock."""
        times = [unit.times for unit in self.history.units]
        firsts = np.array([each[0] for each in times])
        if self.history.time_axis.dated or firsts.min() < 0:
            return False
        steps = [float(np.median(np.diff(each))) for each in times if len(each) > 1]
        step = np.median(steps or [0.0])
        span = np.median([each[-1] - each[0] for each in times])
        return bool(
            np.quantile(firsts, _EARLY_UNITS) <= max(_EARLY_STEPS * step, _EARLY_SHARE * span)
        )

    def age(self, at: int, time: float | np.ndarray) -> np.ndarray:
        """The age of the unit number `at` at a time of the file."""
        since = time - (0 if self._times_are_ages else self.history.units[at].times[0])
        return np.asarray(since / DAY_S if self.history.time_axis.dated else since)

    def time(self, at: int, age: float | None) -> int | float | str | None:
        """The time of a unit's reading at that age, as the file gives it."""
        if age is None:
            return None
        times = self.history.units[at].times
        return self.history.time_axis.format_time(times[np.abs(self.age(at, times) - age).argmin()])

    def lives(self) -> list[Life]:
        """One for each unit, still running unless the file says how it ended."""
        if not self._times_are_ages and not self.history.time_axis.dated:
            self.warn("The times do not start near 0, so each unit counts as new at its first row.")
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

    def parse_time(self, text: str, flag: str) -> float:
        """A date or a number that the user typed, as a time of the file."""
        axis = self.history.time_axis
        with suppress(ValueError):
            if axis.dated:
                moment = datetime.fromisoformat(text)
                return moment.replace(tzinfo=moment.tzinfo or axis.zone or UTC).timestamp()
            if math.isfinite(time := float(text)):
                return time
        wanted = "a date such as 2030-06-30" if axis.dated else "a number, as in the time column"
        raise UserError(f"{flag} takes {wanted}")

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
        if number and self.history.time_axis.dated:
            raise UserError(f"the history has dates, so {flag} needs a unit, such as 36h or 2d")
        return number

    def lives_and_goal(
        self, goal: Goal, main_limit: float | None, falling: bool, ends_in_failure: bool
    ) -> tuple[list[Life], Goal]:
        """The lives with their endings, and the goal completed with what the history says."""
        has_endings = any(unit.ending for unit in self.history.units)
        if main_limit is None and not ends_in_failure and not has_endings:
            raise UserError("say what a failure is, with --main-limit X or --ends-in-failure")
        lives = [
            replace(life, ending="failed") if ends_in_failure else life for life in self.lives()
        ]
        if main_limit is not None:
            lives = [life.until_limit(main_limit, falling) for life in lives]
        starts = [unit.times[0] for unit in self.history.units]
        in_order = self.history.time_axis.dated and len(set(starts)) == len(starts)
        if in_order:
            lives = [lives[at] for at in np.argsort(starts)]
        values = len(self.history.value_names)
        return lives, replace(
            goal,
            high_main=None if falling else main_limit,
            low_main=main_limit if falling else None,
            direction="falling" if falling else None,
            time_unit_s=self.time_unit_s or _assumed_time_unit_s(lives),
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


def _assumed_time_unit_s(lives: list[Life]) -> float:
    longest = max(life.end_age for life in lives)
    is_whole = all((life.ages % 1 == 0).all() for life in lives)
    if longest < _MAX_AGE and (is_whole or longest >= _FINE_AGE):
        return 1.0
    return 10.0 ** (_SCALED_AGE_DIGITS - math.floor(math.log10(longest)))

"""Scores tolerances for one machine, all on the same lives."""

import json
from functools import cached_property

from guardband.demo.oracle.lives import Lives, draw_lives, recorded_lives
from guardband.demo.oracle.scoring import Costs, Score, score
from guardband.demo.oracle.search import best_tolerance

HEAT_LIVES = 3_000
SEARCH_LIVES = 20_000
SCORING_LIVES = 30_000


class Yardstick:
    """Two tolerances meet the same wear and the same noise, so their difference is sharp.

    With a wear process, `best` is sought on other lives than those that score it. A recorded
    history has no others, so there `best` is the best in hindsight: a bound, not a forecast.
    """

    def __init__(self, machine: dict, start: dict, costs: Costs, step_s: int) -> None:
        self._machine = machine
        self._start = start
        self._costs = costs
        self._step_s = step_s
        self._scores: dict[str, Score] = {}

    def score(self, tolerance: dict) -> Score:
        key = json.dumps(tolerance, sort_keys=True)
        if key not in self._scores:
            self._scores[key] = score(self._lives, tolerance, self._costs, self._step_s)
        return self._scores[key]

    @cached_property
    def best(self) -> dict:
        if "recorded" in self._machine:
            return best_tolerance(self._lives, self._start, self._costs)
        heats = draw_lives(self._machine, HEAT_LIVES, seed=1)
        finals = draw_lives(self._machine, SEARCH_LIVES, seed=2)
        return best_tolerance(finals, self._start, self._costs, heats)

    @cached_property
    def _lives(self) -> Lives:
        if "recorded" in self._machine:
            return recorded_lives(self._machine)
        return draw_lives(self._machine, SCORING_LIVES, seed=3)

"""What the nodes have reported so far, and what their tolerances really cost."""

from collections import deque
from statistics import fmean
from typing import Any, NamedTuple

from guardband.config import Site
from guardband.demo.oracle import Rates, Scorer
from guardband.demo.scenario import STEP_S, Scenario, WearPart
from guardband.domain.reading import Verdict
from guardband.domain.tolerance import Tolerance
from guardband_protocol.uplink import FAILURE

NodeStatuses = dict[str, dict[str, Any]]  # by node, as the simulator's fleets return them

_MAX_EVENTS = 5_000  # a demo may be left running for days


class RateComparison(NamedTuple):
    """The whole fleet's rates per `RatePeriod`. The field names are keys of the JSON result."""

    initial: Rates  # with the starting tolerance
    learned: Rates  # with the tolerances that the nodes hold
    optimal: Rates


class PartScore:
    """One part's lives and tolerances. `tolerances` has the step at which each came into force."""

    def __init__(self, part: WearPart, start: Tolerance, scenario: Scenario) -> None:
        self.part = part
        self.start = start
        self.tolerances = deque([(0, start)], maxlen=_MAX_EVENTS)
        self.by_node = dict.fromkeys(scenario.assets, start)
        self.failure_steps: deque[int] = deque(maxlen=_MAX_EVENTS)
        self.lives = self.failures = 0
        self.scorer = Scorer(part.machine, start, part.costs, STEP_S)
        self._fleet_steps = len(scenario.assets) * scenario.period.steps

    @property
    def newest(self) -> Tolerance:
        return self.tolerances[-1][1]

    def update(self, step: int, statuses: NodeStatuses) -> None:
        for node, status in statuses.items():
            channel = status["channels"][self.part.channel]
            self.by_node[node] = Tolerance.from_wire(channel["tolerance"])
            failure_steps = [at_step for at_step, kind in channel["endings"] if kind == FAILURE]
            self.lives += len(channel["endings"])
            self.failures += len(failure_steps)
            self.failure_steps += failure_steps
        newest = self.by_node[max(statuses, key=lambda node: statuses[node]["version"])]
        if newest != self.newest:
            self.tolerances.append((step, newest))

    def rates(self) -> RateComparison:
        stages = [self.start], list(self.by_node.values()), [self.scorer.best]
        return RateComparison(*map(self._fleet_rates, stages))

    def _fleet_rates(self, tolerances: list[Tolerance]) -> Rates:
        scores = map(self.scorer.score, tolerances)
        return Rates(*(fmean(rate) * self._fleet_steps for rate in zip(*scores, strict=True)))


class Scoreboard:
    def __init__(self, scenario: Scenario, site: Site) -> None:
        self.scenario = scenario
        self.step = 0
        self.statuses: NodeStatuses = {}
        self.awaiting_service: list[str] = []  # nodes whose manual part is due, the newest first
        self.parts = [
            PartScore(part, site.classes[part.name].start_tolerance(), scenario)
            for part in scenario.parts
        ]

    def update(self, step: int, statuses: NodeStatuses) -> None:
        self.step, self.statuses = step, statuses
        for score in self.parts:
            score.update(step, statuses)
        if part := self.scenario.manual_part:
            due = [
                node
                for node, status in statuses.items()
                if status["channels"][part.channel]["verdict"] in (Verdict.PREVENTIVE, Verdict.MAIN)
            ]
            still_due = [node for node in self.awaiting_service if node in due]
            self.awaiting_service = [node for node in due if node not in still_due] + still_due

    def totals(self) -> RateComparison:
        """The rates of all parts added together."""
        stages = zip(*(score.rates() for score in self.parts), strict=True)
        return RateComparison(*(Rates(*map(sum, zip(*each, strict=True))) for each in stages))

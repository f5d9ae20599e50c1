"""What has happened in a demo, as the nodes tell it, and what their tolerances truly cost."""

from collections import deque
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from guardband.config import Site
from guardband.demo.oracle import Costs, Yardstick
from guardband.demo.scenario import STEP_S, Part, Scenario
from guardband_protocol import MAIN, PREVENTIVE
from guardband_protocol.uplink import FAILURE

_KEPT = 5_000  # a demo may be left running for days


@dataclass(frozen=True)
class Rates:
    """For the whole fleet, over the scenario's span."""

    cost: float
    failures: float
    services: float


class Account:
    """One part's story. `tolerances` holds the step from which each was first in force."""

    def __init__(self, part: Part, start: dict[str, Any], scenario: Scenario) -> None:
        self.part = part
        self.start = start
        self.tolerances = deque([(0, start)], maxlen=_KEPT)
        self.failure_steps: deque[int] = deque(maxlen=_KEPT)
        self.held = dict.fromkeys(scenario.assets, start)
        self.lives = self.failures = 0
        costs = Costs(part.preventive_cost, part.failure_cost)
        self._yardstick = Yardstick(part.machine, start, costs, STEP_S)
        self._fleet_steps = len(scenario.assets) * scenario.span.steps

    @property
    def newest(self) -> dict[str, Any]:
        return self.tolerances[-1][1]

    @property
    def best(self) -> dict[str, Any]:
        return self._yardstick.best

    def rates(self) -> dict[str, Rates]:
        """With the starting tolerance, with those that nodes hold, and with the best."""
        stages = {"initial": [self.start], "learned": self.held.values(), "optimal": [self.best]}
        rates = {}
        for stage, tolerances in stages.items():
            scores = [self._yardstick.score(tolerance) for tolerance in tolerances]
            rates[stage] = Rates(
                fmean(score.cost for score in scores) * self._fleet_steps,
                fmean(score.failures for score in scores) * self._fleet_steps,
                fmean(score.services for score in scores) * self._fleet_steps,
            )
        return rates


class Ledger:
    def __init__(self, scenario: Scenario, site: Site) -> None:
        classes = site.classes
        self.scenario = scenario
        self.step = 0
        self.statuses: dict[str, dict[str, Any]] = {}
        # The nodes on which the visitor's part calls for service, the newest call first.
        self.awaiting_visitor: list[str] = []
        self.accounts = [
            Account(part, classes[part.name].start_tolerance().to_wire(), scenario)
            for part in scenario.parts
        ]

    def note(self, step: int, statuses: dict[str, dict[str, Any]]) -> None:
        """Take in each node's status."""
        self.step, self.statuses = step, statuses
        newest = max(statuses, key=lambda node: statuses[node]["version"])
        for account in self.accounts:
            for node, status in statuses.items():
                channel = status["channels"][account.part.channel]
                account.held[node] = channel["tolerance"]
                for at_step, kind in channel["endings"]:
                    account.lives += 1
                    if kind == FAILURE:
                        account.failures += 1
                        account.failure_steps.append(at_step)
            if account.held[newest] != account.newest:
                account.tolerances.append((step, account.held[newest]))
        if part := self.scenario.visitors_part:
            verdicts = {
                n: each["channels"][part.channel]["verdict"] for n, each in statuses.items()
            }
            calling = [node for node, verdict in verdicts.items() if verdict in (PREVENTIVE, MAIN)]
            still = [node for node in self.awaiting_visitor if node in calling]
            self.awaiting_visitor = [node for node in calling if node not in still] + still

    def totals(self) -> dict[str, Rates]:
        by_part = [account.rates() for account in self.accounts]
        return {
            stage: Rates(
                sum(rates[stage].cost for rates in by_part),
                sum(rates[stage].failures for rates in by_part),
                sum(rates[stage].services for rates in by_part),
            )
            for stage in by_part[0]
        }

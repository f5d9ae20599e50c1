"""Moves a fleet and its host through simulated time, and has the host refit at even intervals."""

import time
from typing import Any, Protocol

from guardband.config import Site
from guardband.demo.scenario import STEP_S, STEPS_A_REPORT, Scenario
from guardband.demo.scoreboard import Ledger
from guardband.domain.durations import DAY_S
from guardband.store import Store, nodes
from guardband.tuning import Refit, Tuner, apply_site
from guardband_sim import SimulatorError
from guardband_sim.fleet import AFTER_READING_MS

REFITS = 8

_EARLIEST_S = 1_000_000_000
_TIMEOUT_S = 120


class Fleet(Protocol):
    def run(self, steps: int, versions: dict[str, int]) -> dict[str, dict[str, Any]]: ...


class Clock:
    """The plant's Unix time in milliseconds. A course ends about today."""

    def __init__(self, scenario: Scenario) -> None:
        self.step = 0
        today_s = int(time.time()) // DAY_S * DAY_S
        self._start_s = max(_EARLIEST_S, today_s - scenario.steps * STEP_S)

    def __call__(self) -> int:
        return (self._start_s + self.step * STEP_S) * 1000 + AFTER_READING_MS


class Course:
    """Tolerances change only at a refit, so what is learned does not depend on the pace."""

    def __init__(
        self, scenario: Scenario, site: Site, store: Store, fleet: Fleet, clock: Clock
    ) -> None:
        self.ledger = Ledger(scenario, site)
        self.site = site
        self.store = store
        self.fleet = fleet
        self.clock = clock
        self.refits = 0
        self._tuner = Tuner(site, store)
        apply_site(site, store, clock())
        self.confirm()

    @property
    def is_over(self) -> bool:
        return self.refits >= REFITS

    @property
    def steps_to_refit(self) -> int:
        return max(0, self.ledger.scenario.steps * (self.refits + 1) // REFITS - self.clock.step)

    def advance(self, steps: int) -> None:
        for done in range(0, steps, STEPS_A_REPORT):
            self._run(min(STEPS_A_REPORT, steps - done))

    def refit(self) -> list[Refit]:
        self.refits += 1
        refits = self._tuner.step(self.clock(), force=True)
        self.confirm()
        return refits

    def confirm(self) -> None:
        """Pass messages until nodes have answered their sets, and the host has heard them."""
        deadline = time.monotonic() + _TIMEOUT_S
        while time.monotonic() < deadline:
            statuses, heard = self._run(0), self._present()
            if all(heard[name].version == status["version"] for name, status in statuses.items()):
                return
        raise SimulatorError(f"the host did not hear every node's version within {_TIMEOUT_S} s")

    def finish(self) -> Ledger:
        while not self.is_over:
            self.advance(self.steps_to_refit)
            self.refit()
        return self.ledger

    def updates_applied(self) -> int:
        """The sets that the host has heard nodes confirm. The starting one is no update."""
        with self.store.read() as connection:
            return sum(each.version > 1 for each in nodes.confirmed(connection))

    def _run(self, steps: int) -> dict[str, dict[str, Any]]:
        wanted = {name: node.desired_version or 0 for name, node in self._present().items()}
        self.clock.step += steps
        statuses = self.fleet.run(steps, wanted)
        for name, status in statuses.items():
            if not status["settled"]:
                raise SimulatorError(f"the host left {name} unanswered: {status.get('link_error')}")
        self.ledger.note(self.clock.step, statuses)
        return statuses

    def _present(self) -> dict[str, nodes.NodeState]:
        with self.store.read() as connection:
            return nodes.present(connection)

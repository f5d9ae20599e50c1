"""Moves a fleet and its host through simulated time, and has the host refit at even intervals."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomlkit

from guardband.background import BackgroundTask
from guardband.config import Site, load_site
from guardband.config.connections import LOOPBACK
from guardband.daemon.runner import Daemon
from guardband.demo.scenario import STEP_S, STEPS_PER_REPORT, Scenario
from guardband.demo.scoreboard import Scoreboard
from guardband.domain.durations import DAY_S
from guardband.provision.node_settings import node_settings
from guardband.store import Store, nodes
from guardband.tuning import Tuner, apply_site
from guardband_sim import SimulatorError
from guardband_sim.fleet import AFTER_READING_MS
from guardband_sim.fleet.local import LocalFleet
from guardband_sim.fleet.processes import ProcessFleet, raise_open_file_limit
from guardband_sim.interpreter import Interpreter

REFITS = 8  # in the learning phase

_MIN_START_S = 1_000_000_000  # in 2001; a long history would otherwise start before 1970
_CONFIRM_TIMEOUT_S = 120
_ANY_PORT = {"port": 0}  # the system picks a free one


class PlantClock:
    """The plant's Unix time in milliseconds. The learning phase ends at about today's date."""

    def __init__(self, scenario: Scenario) -> None:
        self.step = 0
        today_s = int(time.time()) // DAY_S * DAY_S
        self._start_s = max(_MIN_START_S, today_s - scenario.steps * STEP_S)

    def __call__(self) -> int:
        return (self._start_s + self.step * STEP_S) * 1000 + AFTER_READING_MS


class Simulation:
    """Tolerances change only at a refit, so the speed of a run does not affect what it learns."""

    def __init__(
        self,
        scenario: Scenario,
        site: Site,
        store: Store,
        fleet: ProcessFleet | LocalFleet,
        clock: PlantClock,
    ) -> None:
        self.scenario = scenario
        self.scoreboard = Scoreboard(scenario, site)
        self.site = site
        self.store = store
        self.fleet = fleet
        self.clock = clock
        self._refits = 0
        self._tuner = Tuner(site, store)
        apply_site(site, store, clock())
        self.sync()

    @property
    def is_learning(self) -> bool:
        return self._refits < REFITS

    @property
    def steps_to_refit(self) -> int:
        return max(0, self.scenario.steps * (self._refits + 1) // REFITS - self.clock.step)

    def advance(self, steps: int) -> None:
        for done in range(0, steps, STEPS_PER_REPORT):
            self._run_fleet(min(STEPS_PER_REPORT, steps - done))

    def refit(self) -> None:
        self._refits += 1
        self._tuner.step(self.clock(), force=True)
        self.sync()

    def sync(self) -> None:
        """Pass messages until the nodes have answered their sets, and the host has stored that."""
        deadline_s = time.monotonic() + _CONFIRM_TIMEOUT_S
        while time.monotonic() < deadline_s:
            self._run_fleet(0)
            stored, statuses = self._node_states(), self.scoreboard.statuses
            if all(stored[name].version == status["version"] for name, status in statuses.items()):
                return
        raise SimulatorError(f"the host did not get every node's version in {_CONFIRM_TIMEOUT_S} s")

    def learn(self, after_refit: Callable[[], None] = lambda: None) -> Scoreboard:
        """Run the rest of the learning phase at full speed."""
        while self.is_learning:
            self.advance(self.steps_to_refit)
            self.refit()
            after_refit()
        return self.scoreboard

    def updates_applied(self) -> int:
        """How many tolerance sets the nodes have confirmed, without the starting set."""
        with self.store.read() as connection:
            return sum(each.version > 1 for each in nodes.confirmed(connection))

    def _run_fleet(self, steps: int) -> None:
        versions = {name: node.desired_version or 0 for name, node in self._node_states().items()}
        self.clock.step += steps
        statuses = self.fleet.run(steps, versions)
        for name, status in statuses.items():
            if not status["settled"]:
                raise SimulatorError(f"the host did not answer {name}: {status.get('link_error')}")
        self.scoreboard.update(self.clock.step, statuses)

    def _node_states(self) -> dict[str, nodes.NodeState]:
        with self.store.read() as connection:
            return nodes.states(connection)


@contextmanager
def open_simulation(
    scenario: Scenario,
    folder: Path,
    interpreter: Interpreter,
    tasks: Sequence[BackgroundTask] = (),
    broker: dict[str, Any] = _ANY_PORT,
) -> Iterator[Simulation]:
    """Write the site file, and start its daemon and a process for each node.

    `broker` is the site file's table of that name. The broker must be on this computer.
    """
    site_file = folder / "guardband.toml"
    tables = scenario.site_tables() | {"broker": broker, "web": _ANY_PORT}
    site_file.write_text(tomlkit.dumps(tables), encoding="utf-8")
    site, clock = load_site(site_file), PlantClock(scenario)
    raise_open_file_limit(len(site.nodes))
    with Daemon(site, tasks=tasks, clock=clock) as daemon:
        specs = node_specs(scenario, site, {"host": LOOPBACK, "port": daemon.broker_port})
        with ProcessFleet(specs, folder / "nodes", interpreter) as fleet:
            yield Simulation(scenario, site, daemon.store, fleet, clock)


def node_specs(scenario: Scenario, site: Site, mqtt: dict[str, Any] | None) -> list[dict[str, Any]]:
    """What the simulator needs for each node: the settings that a board would get, and machines."""
    return [
        {
            "settings": node_settings(site, name) | {"mqtt": mqtt},
            "machines": scenario.machines(name),
            "seed": scenario.seed,
        }
        for name in scenario.assets
    ]

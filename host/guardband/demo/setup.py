"""Sets up a site, its daemon and a process for each node, and takes them down again."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tomlkit

from guardband.background import BackgroundTask
from guardband.config import Site, load_site
from guardband.config.connections import LOOPBACK
from guardband.daemon.runner import Daemon
from guardband.demo.runner import Clock, Course
from guardband.demo.scenario import Scenario
from guardband.provision.node_settings import node_settings
from guardband_sim.fleet.processes import ProcessFleet, raise_open_file_limit
from guardband_sim.interpreter import Interpreter

# The system picks these ports, so they cannot be ones that are in use.
_ANY_PORT = {"port": 0}


@contextmanager
def staged(
    scenario: Scenario,
    folder: Path,
    interpreter: Interpreter,
    tasks: Sequence[BackgroundTask] = (),
    broker: dict[str, Any] = _ANY_PORT,
) -> Iterator[Course]:
    """`broker` is the site's table of that name, for a broker on this computer."""
    site_file = folder / "guardband.toml"
    tables = scenario.site_tables() | {"broker": broker, "web": _ANY_PORT}
    site_file.write_text(tomlkit.dumps(tables), encoding="utf-8")
    site, clock = load_site(site_file), Clock(scenario)
    raise_open_file_limit(len(site.nodes))
    with Daemon(site, tasks=list(tasks), clock=clock) as daemon:
        mqtt = {"host": LOOPBACK, "port": daemon.broker_port}
        with ProcessFleet(orders(scenario, site, mqtt), folder / "nodes", interpreter) as fleet:
            yield Course(scenario, site, daemon.store, fleet, clock)


def orders(scenario: Scenario, site: Site, mqtt: dict[str, Any] | None) -> list[dict[str, Any]]:
    """What the simulator needs for each node: the settings that a board would get, and machines."""
    return [
        {
            "settings": node_settings(site, name) | {"mqtt": mqtt},
            "machines": scenario.machines(name),
            "seed": scenario.seed,
        }
        for name in scenario.assets
    ]

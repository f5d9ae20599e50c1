"""The closed loop for tests: a small scenario, and a simulation that runs without a network."""

from contextlib import contextmanager

from guardband.config import build_site
from guardband.demo.scenario import RatePeriod, Scenario, WearPart
from guardband.demo.simulation import PlantClock, Simulation, node_specs
from guardband.domain.costs import Costs
from guardband.store import Store
from guardband.transport import Message
from guardband_sim.fleet.local import LocalFleet
from tests.sim.machines import machine
from tests.support.local_host import LocalHost

CHANNEL = "wear"


def small_scenario(kind="gamma", start_share=0.4, nodes=2, steps=1800, seed=1, main=100, **more):
    """Nodes n1, n2... with one channel each, whose lives last about 60 steps."""
    part = WearPart("part", CHANNEL, "µm", machine(kind, main), Costs(1, 10), start_share, **more)
    names = {f"n{number}": {} for number in range(1, nodes + 1)}
    return Scenario(
        "Test plant", "Simulated.", "", names, [part], steps, RatePeriod(1, "year", 730), seed
    )


@contextmanager
def local_simulation(scenario):
    """The real node, ingest and tuner in this process, on a database in memory."""
    site, clock = build_site(scenario.site_tables()), PlantClock(scenario)
    with Store.open(":memory:") as store:
        host = LocalHost(store, site)

        def exchange(sent):
            return host.receive([Message(*each) for each in sent], clock())

        yield Simulation(
            scenario, site, store, LocalFleet(node_specs(scenario, site, None), exchange), clock
        )

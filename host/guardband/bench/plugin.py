"""Fixtures for pytest: load them with `-p guardband.bench.plugin`.

`bench` is a node at `ok` under the base tolerance. A test that takes `scenario` runs once for each
built-in scenario. Override `bench_wiring` to take the ports from elsewhere.
"""

from collections.abc import Generator, Iterator

import pytest

from guardband.bench.scenarios import SCENARIOS, BenchScenario
from guardband.bench.session import Bench, MissingEquipment
from guardband.bench.setup import Wiring, open_bench


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("guardband", "Guardband's bench").addoption
    add("--bench-port", metavar="PORT", help="the node's port; the board is flashed")
    add("--bench-rig", metavar="PORT", help="the second Pico's port")
    add("--bench-inject", action="store_true", help="use the rig only to switch the power")
    add("--bench-replace", action="store_true", help="take over a board that is another node")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call() -> Generator[None, None, None]:
    try:
        return (yield)
    except MissingEquipment as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def bench_wiring(pytestconfig: pytest.Config) -> Wiring:
    options = [
        pytestconfig.getoption(f"bench_{name}") for name in ("port", "rig", "inject", "replace")
    ]
    if options[0] is None:
        pytest.skip("no hardware: give --bench-port, and --bench-rig if there is a rig")
    return Wiring(*options)


@pytest.fixture(scope="session")
def bench_session(bench_wiring: Wiring) -> Iterator[Bench]:
    """One connection for the whole run."""
    with open_bench(bench_wiring, print) as bench:
        yield bench


@pytest.fixture
def bench(bench_session: Bench) -> Bench:
    bench_session.begin()
    return bench_session


@pytest.fixture(params=list(SCENARIOS))
def scenario(request: pytest.FixtureRequest) -> BenchScenario:
    return SCENARIOS[request.param]

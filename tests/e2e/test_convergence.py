"""From a bad start to the cheapest limit, judged on the true process that the host never sees."""

import pytest

from tests.sim.machines import WEAR
from tests.support.simulation import local_simulation, small_scenario


@pytest.mark.parametrize("start_share", [0.3, 1.0], ids=["too tight", "too loose"])
@pytest.mark.parametrize("kind", WEAR)
def test_the_limit_reaches_the_optimum(kind, start_share):
    falling = kind == "drift"
    with local_simulation(
        small_scenario(kind, start_share, main=-100 if falling else 100)
    ) as simulation:
        scoreboard = simulation.learn()
    initial, learned, optimal = scoreboard.totals()
    assert learned.cost <= 1.05 * optimal.cost
    assert learned.cost <= 0.85 * initial.cost
    score = scoreboard.parts[0]
    share = score.part.share_of(score.part.limit_of(score.newest))
    assert 0.6 < share < 0.95

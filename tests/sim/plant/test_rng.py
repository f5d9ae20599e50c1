import pytest
from scipy import stats

from guardband_sim.plant.rng import Rng
from tests.support import micropython


@pytest.mark.parametrize(
    ("draw", "distribution"),
    [
        (Rng.uniform, stats.uniform),
        (Rng.normal, stats.norm),
        (Rng.exponential, stats.expon),
        (lambda rng: rng.gamma(0.3), stats.gamma(0.3)),
        (lambda rng: rng.gamma(4.0), stats.gamma(4.0)),
    ],
)
def test_draws_follow_their_distribution(draw, distribution):
    rng = Rng(1)
    assert stats.kstest([draw(rng) for _ in range(10_000)], distribution.cdf).pvalue > 0.001


def test_neighbouring_labels_give_unrelated_streams():
    firsts = [Rng(seed, "pump").uniform() for seed in range(2000)]
    assert stats.kstest(firsts, stats.uniform.cdf).pvalue > 0.001
    assert abs(stats.pearsonr(firsts[:-1], firsts[1:]).statistic) < 0.07


READ_EVERY_KIND = """
from guardband_sim.plant.rng import Rng
from guardband_sim.plant.machine import Machine
from tests.sim.machines import WEAR, machine
for kind in sorted(WEAR):
    part = Machine(machine(kind), Rng(7, kind))
    for _ in range(2000):
        part.step()
        print(part.count, part.ended)
        if part.ended:
            part.renew()
"""


def test_machines_read_the_same_under_both_interpreters(capsys):
    exec(READ_EVERY_KIND)
    here = capsys.readouterr().out
    assert here.count("failure") > 100
    assert micropython.run("-c", READ_EVERY_KIND) == here

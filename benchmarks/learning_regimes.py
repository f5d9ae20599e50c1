"""What switching operating conditions cost, with and without regime columns.

Each figure is the cost on fresh lives over that of the same fleet in one condition.
"""

from dataclasses import replace

from guardband.learning import Goal, learn
from tests.support.regime_fleets import SwitchingFleet
from tests.support.simulated_fleets import true_cost_and_risk

LIVES, FRESH_LIVES, TARGET = 60, 1500, 1.03
FLEETS = {
    "six conditions, 1 channel": SwitchingFleet(),
    "six conditions, 8 channels": SwitchingFleet(channels=8),
    "six far apart, 8 channels": SwitchingFleet(channels=8, effect=300),
    "three long spells": SwitchingFleet(channels=3, conditions=3, stay=40),
    "twelve conditions": SwitchingFleet(channels=2, conditions=12, stay=5),
    "a load that varies smoothly": SwitchingFleet(channels=2, conditions=0, stay=3),
}


def cost(lives, fresh):
    return true_cost_and_risk(learn(lives, Goal(1, 10, in_order=False)), fresh)[0]


def main():
    print(f"{'fleet':28} regime ignored  with --regime (target {TARGET})")
    for name, fleet in FLEETS.items():
        steady, switching = zip(fleet.fleets(LIVES, 1), fleet.fleets(FRESH_LIVES, 2), strict=True)
        ignored = [[replace(life, regimes=None) for life in lives] for lives in switching]
        one = cost(*steady)
        print(f"{name:28} {cost(*ignored) / one:14.3f} {cost(*switching) / one:14.3f}", flush=True)


if __name__ == "__main__":
    main()

"""Small random fleets with extreme but valid input: scales, gaps, glitches, costs and endings."""

import numpy as np

from guardband.learning import Goal, Life


def edge_case_fleet(seed):
    """Lives and a goal."""
    random = np.random.default_rng(seed)

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    span = one_of(1, -1) * one_of(1, 1, 1e-9, 1e12)
    nominal, tick = span * one_of(0, 1, -3, 1e4), one_of(1, 1, 1e-3, 1e5)
    steps, channels, regimes = (
        one_of(1, 2, 4, 12, 40, 90),
        one_of(1, 1, 2, 5),
        one_of(0, 0, 0, 1, 2),
    )
    power, noise, rise = one_of(0.5, 1, 1, 6), one_of(0, 0.01, 0.1, 1), one_of(1, 1, 1, 1, 0, -1)
    code, missing, wild = one_of(0, 0, 0.1, 1), one_of(0, 0, 0.05, 0.6), one_of(0, 0, 0, 0.01)
    gains = [1, *(one_of(0, 1, -2, np.nan) for _ in range(channels - 1))]
    spread, uneven, late = one_of(0, 0.2, 1), one_of(0, 0, 1.5), one_of(0, 0, 1)
    endings = one_of(["failed"], ["failed"], ["running"], ["failed", "serviced", "running"])
    has_main = one_of(True, False)

    lives = []
    for unit in range(one_of(1, 2, 2, 3, 6, 15)):
        count = 1 + int(steps * random.lognormal(0, spread))
        ages = np.cumsum(random.lognormal(0, uneven, count))
        wear = rise * (ages / ages[-1]) ** power
        conditions = random.integers(one_of(1, 3, 3, 3), size=(count, regimes))
        levels = wear[:, None] * gains + random.normal(0, noise, (count, channels))
        levels += 0.1 * conditions.sum(axis=1, keepdims=True)
        levels = np.round(levels / code) * code if code else levels
        levels[random.random(levels.shape) < missing] = np.nan
        levels[random.random(levels.shape) < wild] = one_of(-9999, 1e9)
        ages = tick * (ages - (0 if late else ages[0]))
        life = Life(f"u{unit}", ages, nominal + span * levels, one_of(*endings), regimes=conditions)
        lives.append(life.until_limit(nominal + span, span < 0) if has_main else life)

    main = {"high_main" if span > 0 else "low_main": nominal + span} if has_main else {}
    return lives, Goal(
        preventive_cost=one_of(1, 1, 1e-6, 1e7),
        failure_cost=one_of(10, 10, 1, 1e8),
        lead_time=tick * one_of(0, 0, 2, 500),
        max_failure_probability=one_of(None, None, 0.05, 1e-9),
        nominal=one_of(None, nominal),
        main_alarm_is_failure=one_of(True, False),
        period=one_of(None, None, tick),
        time_unit_s=100 / tick,
        in_order=one_of(True, False),
        **main,
    )

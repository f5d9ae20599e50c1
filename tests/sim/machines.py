"""One machine of each kind of wear, on a scale from 0 (nominal) to 100 (the main limit)."""


def _banded_chain(states=31):
    moves = (0.6, 0.3, 0.08, 0.02)
    rows = [[0.0] * states for _ in range(states)]
    for state in range(states):
        for jump, chance in enumerate(moves):
            rows[state][min(state + jump, states - 1)] += chance
    return rows


WEAR = {
    "gamma": {"kind": "gamma", "life_steps": 60, "scatter": 0.15},
    "chain": {"kind": "chain", "transitions": _banded_chain()},
    "drift": {"kind": "drift", "life_steps": 60, "scatter": 0.2},
    "shocks": {"kind": "shocks", "life_steps": 60, "shocks_per_life": 12, "shock_share": 0.5},
}


def machine(kind, main=100, lead_steps=2, noise=4):
    return {
        "nominal": 0,
        "main": main,
        "lead_steps": lead_steps,
        "wear": WEAR[kind],
        "converter": {"low": -200, "high": 200, "noise": noise},
    }

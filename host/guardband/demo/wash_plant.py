"""The built-in scenario: slurry pumps in a quarry, whose parts last for weeks.

Two limits start far too tight. The third starts so loose that bearings fail.
"""

from guardband.demo.scenario import STEP_S, RatePeriod, Scenario, WearPart
from guardband.domain.costs import Costs
from guardband.domain.durations import YEAR_S

# The learning phase lasts until the fleet has taken this many readings of each part.
_FLEET_READINGS = 9_000
_MIN_STEPS = 640

# Each pump's duty, the cost of an hour of its downtime, and the length of a job on it.
_DUTIES = (
    ("Cyclone feed", 900, "3h"),
    ("Thickener underflow", 400, "5h"),
    ("Filter press feed", 250, "2h"),
    ("Sand screw sump", 60, "1h"),
)

PARTS = [
    WearPart(
        name="bearing",
        channel="vibration",
        unit="mm/s",
        machine={
            "nominal": 2.0,
            "main": 7.1,
            "lead_steps": 2,
            "wear": {"kind": "gamma", "life_steps": 90, "scatter": 0.16},
            "converter": {"low": 0, "high": 20, "noise": 0.28, "rp2040": True},
        },
        costs=Costs(preventive=450, failure=4200),
        start_share=0.95,
    ),
    WearPart(
        name="strainer",
        channel="pressure-drop",
        unit="kPa",
        machine={
            "nominal": 12.0,
            "main": 60.0,
            "lead_steps": 1,
            "wear": {"kind": "drift", "life_steps": 60, "scatter": 0.2},
            "converter": {"low": 0, "high": 100, "noise": 2.0},
        },
        costs=Costs(preventive=120, failure=900),
        start_share=0.35,
    ),
    WearPart(
        name="impeller",
        channel="discharge",
        unit="bar",
        machine={
            "nominal": 4.2,
            "main": 3.0,
            "lead_steps": 3,
            "wear": {
                "kind": "shocks",
                "life_steps": 100,
                "shocks_per_life": 14,
                "shock_share": 0.5,
            },
            "converter": {"low": 0, "high": 10, "noise": 0.04},
        },
        costs=Costs(preventive=800, failure=5500),
        start_share=0.45,
    ),
]

# The crew takes a month to come and the limit moves only when approved, so that the user finds an
# alarm to answer and a proposal to review.
SEAL = WearPart(
    name="seal",
    channel="leakage",
    unit="ml/h",
    machine={
        "nominal": 5.0,
        "main": 60.0,
        "lead_steps": 60,
        "wear": {"kind": "gamma", "life_steps": 300, "scatter": 0.12},
        "converter": {"low": 0, "high": 100, "noise": 1.0},
    },
    costs=Costs(preventive=300, failure=2500),
    start_share=0.3,
    mode="approve",
)


def wash_plant(nodes: int, seed: int) -> Scenario:
    return Scenario(
        title="Quarry wash plant",
        source="The pumps, their wear and their costs are simulated.",
        currency="EUR",
        assets={f"pump-{at + 1}": _asset(at) for at in range(nodes)},
        parts=PARTS,
        steps=max(_MIN_STEPS, _FLEET_READINGS // nodes),
        period=RatePeriod(1, "year", YEAR_S / STEP_S),
        seed=seed,
        manual_part=SEAL,
    )


def _asset(at: int) -> dict[str, object]:
    line, place = divmod(at, len(_DUTIES))
    duty, downtime_cost, job_length = _DUTIES[place]
    return {
        "title": f"{duty} pump {line + 1}",
        "downtime_cost": downtime_cost,
        "job_length": job_length,
    }

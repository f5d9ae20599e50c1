from guardband_sim.plant.rng import Rng as Dice  # SHIM  # noqa: F401

from guardband.learning.pricing import FixedAge, best_fixed_age  # SHIM  # noqa: F401

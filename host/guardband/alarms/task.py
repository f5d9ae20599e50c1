from guardband.alarms.evaluator import AlarmTask as Alarms  # SHIM  # noqa: F401

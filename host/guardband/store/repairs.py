from guardband.store.records import durations  # SHIM  # noqa: F401

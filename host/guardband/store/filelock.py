from guardband.store.database import file_lock  # SHIM  # noqa: F401

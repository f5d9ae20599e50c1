from guardband.store.readings import add_missing as add_readings  # SHIM  # noqa: F401
from guardband.store.records import add_if_new as add_record  # SHIM  # noqa: F401

from guardband.store.downlink import SyncState, ToleranceSet, sync_states  # SHIM  # noqa: F401
from guardband.store.downlink import add_sets as add  # SHIM  # noqa: F401
from guardband.store.downlink import running_changes as running  # SHIM  # noqa: F401

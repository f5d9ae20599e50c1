from guardband.store.fits import evidence_revision as revision  # SHIM  # noqa: F401
from guardband.store.fits import latest as fit  # SHIM  # noqa: F401
from guardband.store.fits import newest_past_lives  # SHIM  # noqa: F401
from guardband.store.records import LifeEnd as End  # SHIM  # noqa: F401
from guardband.store.records import RecordCounts as Tally  # SHIM  # noqa: F401
from guardband.store.records import newest_ends  # SHIM  # noqa: F401

from guardband.learning.vectorised import *  # SHIM  # noqa: F403

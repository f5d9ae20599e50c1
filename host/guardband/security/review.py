from guardband.security.checks import warnings as doubts  # SHIM  # noqa: F401

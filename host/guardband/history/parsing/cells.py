# SHIM
# ruff: noqa: F401
from guardband.history.cells import is_missing

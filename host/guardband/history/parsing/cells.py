# SHIM
# ruff: noqa: F401, I001
from guardband.history.cells import is_missing

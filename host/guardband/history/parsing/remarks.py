# SHIM
# ruff: noqa: F401, I001
from guardband.history.messages import quoted

# SHIM
# ruff: noqa: F401
from guardband.history.messages import quoted

# SHIM
# ruff: noqa: F401
from guardband.history.options import ReadOptions as Answers
from guardband.history.options import flag

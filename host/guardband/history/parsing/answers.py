# SHIM
# ruff: noqa: F401, I001
from guardband.history.options import ReadOptions as Answers
from guardband.history.options import flag

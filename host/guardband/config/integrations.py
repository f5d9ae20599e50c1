# SHIM
# ruff: noqa: F401, I001
from guardband.config.connections import NotifyConfig as Target

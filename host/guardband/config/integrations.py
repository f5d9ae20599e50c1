# SHIM
# ruff: noqa: F401
from guardband.config.connections import NotifyConfig as Target

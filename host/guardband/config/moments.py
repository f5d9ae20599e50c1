# SHIM
# ruff: noqa: F401
from guardband.config.local_time import format_ago
from guardband.config.local_time import format_local_time as format_moment
from guardband.config.local_time import parse_local_time as parse_moment

"""Guardband: condition monitoring that sets its own alarm limits.

The names in `__all__` are the Python interface. They load on first use, because they bring numpy
and scipy, and the command line must start without those.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from guardband.errors import UserError

if TYPE_CHECKING:
    from guardband import plan
    from guardband.config.policy_file import format_policy, parse_policy
    from guardband.learning import Goal, Life, Policy, backtest, learn, remaining_life, replay

__all__ = [
    "Goal",
    "Life",
    "Policy",
    "UserError",
    "backtest",
    "format_policy",
    "learn",
    "parse_policy",
    "plan",
    "remaining_life",
    "replay",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'guardband' has no attribute {name!r}")
    if name == "plan":
        return import_module("guardband.plan")
    module = "config.policy_file" if name.endswith("_policy") else "learning"
    return getattr(import_module(f"guardband.{module}"), name)

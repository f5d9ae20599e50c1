# SHIM
# ruff: noqa: F401
from typing import Any

from guardband.history import unit_history
from guardband.history.unit_history import History
from guardband.history.unit_history import UnitHistory as Unit


def read_history(path: Any, **arguments: Any) -> History:
    if "answers" in arguments:
        arguments["options"] = arguments.pop("answers")
    return unit_history.read_history(path, **arguments)

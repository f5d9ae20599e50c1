"""The checks of a node's settings. The host runs the same checks before it flashes a board."""

from guardband_node.settings.schema import FORMAT, MAX_CHANNELS, check, warnings

__all__ = ["FORMAT", "MAX_CHANNELS", "check", "warnings"]

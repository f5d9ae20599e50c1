"""Runs a node on a board: boot, the sampling loop, relays, LED and button, and the watchdog."""

from guardband_node.runtime.loop import Runtime

__all__ = ["Runtime"]

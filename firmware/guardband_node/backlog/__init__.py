"""Reports that the host has not yet acknowledged, in the heap and in flash."""

from guardband_node.backlog.backlog import Backlog

__all__ = ["Backlog"]

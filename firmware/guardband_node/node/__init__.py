"""A whole node without I/O: its sampling, tolerances, outputs, stored state and messages."""

from guardband_node.node.node import Node

__all__ = ["Node"]

"""Keeps each class's tolerance at the cheapest safe one, and its nodes on that tolerance.

    records + readings -> lives -> study (learn, then advise) -> a change -> a set for each node

A *change* gives a class, or one channel, a new tolerance. A *set* is a node's numbered copy of the
changes in force. Sets follow from changes, so a crash between the two loses nothing.
See docs/tolerances.md.
"""

from guardband.tuning.site_edits import apply_site
from guardband.tuning.tuner import Refit, Tuner

__all__ = ["Refit", "Tuner", "apply_site"]

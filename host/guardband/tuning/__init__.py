"""Keeps each class's tolerance at the cheapest safe one, and its nodes on that tolerance.

    records + readings -> lives -> fit (learn, then decide) -> a change -> a set for each node

A *change* gives a class, or one channel, a new tolerance. A *set* is a node's numbered copy of the
changes in force. Sets are derived from changes, so a crash between the two loses nothing.

`tuner` finds the classes that are due and stores the results, `fit` does one fit, and `task` runs
both in the daemon. People make changes through `actions`, `policies` and `site_edits`.
"""

from guardband.tuning.site_edits import apply_site
from guardband.tuning.tuner import Refit, Tuner

__all__ = ["Refit", "Tuner", "apply_site"]

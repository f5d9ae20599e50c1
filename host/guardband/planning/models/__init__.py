"""Maintenance planning, a module a model. Pure functions; `guardband.plan` checks their inputs.

Notation throughout: S is the chance of surviving to an age, F = 1 - S, H = -ln S the cumulative
hazard, h = H' the hazard, and M(age) the integral of S from 0 to that age. Any one unit of time.
"""


class NotApplicable(Exception):
    """The inputs are valid, but the model has no answer for them. The message says why."""

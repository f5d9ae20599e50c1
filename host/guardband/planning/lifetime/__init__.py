"""How long a part lasts: distributions, observed lives, and the fit of one to the other.

Notation in all of planning: S is the probability of surviving to an age, F = 1 - S, H = -ln S is
the cumulative hazard, h = H' is the hazard, and M(age) is the integral of S from 0 to that age.
"""

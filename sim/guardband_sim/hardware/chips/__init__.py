"""Register-level models of chips. They share no constant with the drivers that they test.

Each has a stimulus in physical units, `present`, and `power_on()`, which also acts as a brown-out.
"""

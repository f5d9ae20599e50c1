"""Calculations behind `guardband design`: votes, sensor noise, drift and budgets. No I/O."""

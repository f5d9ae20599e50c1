"""Maintenance planning: the models, the questions that users ask, and inputs from a site."""

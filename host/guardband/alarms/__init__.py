"""Alarms: what the nodes' verdicts and silences mean for the crew.

`lifecycle` holds the rules and does no I/O. `evaluator` applies them to the database. `actions`
are what people do to alarms, and `views` is what they see.
"""

"""Alarms: what the nodes' verdicts and silences mean for the crew.

`lifecycle` holds the rules and does no I/O. `watch` applies them to the database, and `companion`
has the daemon call it. `actions` are what people do, and `views` what they see.
"""

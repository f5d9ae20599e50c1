"""What a node is wired to: machines that wear, their converters, and the maintenance crew.

Runs under CPython and MicroPython, with the same results from the same seed. Time passes in steps
of one reading. A machine's spec is a plain dictionary, so that it can be sent to another process:

    {"nominal": 2.8, "main": 7.1, "lead_steps": 2,
     "wear": {"kind": "gamma", "life_steps": 80, "scatter": 0.25},
     "converter": {"low": 0, "high": 20, "noise": 0.3}}

A machine that plays a history has `"recorded": [{"values": [...], "failed": true}, ...]` in place
of `wear`.
"""

"""Sensor drivers: one module for each sensor type, imported only if a channel uses it.

A driver module has `OPTIONS`, and `create(config, board)`, which returns a `sensor.Sensor`. It may
add `check(config, where)` for rules across options, and `device(config)` if channels can share a
chip. Only `create` touches hardware, so the host checks a site file with the same code.
docs/sensors.md has an example.
"""

from guardband_node.drivers._registry import check, check_together, create, pins, types

__all__ = ["check", "check_together", "create", "pins", "types"]

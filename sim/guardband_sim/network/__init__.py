"""Links that fail on demand, all on loopback: an `mqtt_proxy` and a `serial_cable`."""

LOOPBACK = "127.0.0.1"
READ_BYTES = 65_536

from guardband.daemon.serial_ports import borrow_port as borrow  # SHIM  # noqa: F401

_TIMEOUT_S = 0  # SHIM

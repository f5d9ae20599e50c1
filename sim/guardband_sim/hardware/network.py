"""MicroPython's `network`, as far as nodes use it. Sockets still use the computer's own network."""

from guardband_sim.hardware.circuit import Circuit

STAT_IDLE, STAT_CONNECTING, STAT_GOT_IP = 0, 1, 3

_circuit = Circuit()


class WLAN:
    IF_STA = 0
    PM_NONE = 0

    def __init__(self, interface: int = IF_STA) -> None:
        self._wifi = _circuit.wifi
        self._is_active = self._is_connecting = False

    def active(self, on: bool | None = None) -> bool:
        if on is not None:
            self._wifi.radio_starts += on and not self._is_active
            self._is_active, self._is_connecting = on, on and self._is_connecting
        return self._is_active

    def config(self, *, pm: int) -> None:
        self._require_active()

    def connect(self, ssid: str, key: str | None = None) -> None:
        self._require_active()
        if self._is_connecting and _circuit.family == "esp32":
            raise OSError("Wifi Internal State Error")
        self._is_connecting = True

    def disconnect(self) -> None:
        self._require_active()
        self._is_connecting = False

    def isconnected(self) -> bool:
        return self._is_connecting and self._wifi.in_range

    def status(self, what: str | None = None) -> int:
        if what == "rssi":
            return self._wifi.rssi_dbm
        if self.isconnected():
            return STAT_GOT_IP
        return STAT_CONNECTING if self._is_connecting else STAT_IDLE

    def _require_active(self) -> None:
        if not self._is_active:
            raise OSError("Wifi Not Started")


def country(code: str) -> None:
    _circuit.wifi.country = code


def hostname(name: str) -> None:
    if len(name) > 32:
        raise ValueError("the name is too long")


def use_circuit(circuit: Circuit) -> None:
    """Not part of `network`: chooses the circuit."""
    global _circuit
    _circuit = circuit

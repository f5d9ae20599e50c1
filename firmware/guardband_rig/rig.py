"""The rig's outputs. Each call returns once its effect has settled."""

import time

import machine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PWM_PINS = (2, 3)
CUT_PIN = 4  # high opens the wire of the first PWM pin
POWER_PIN = 15  # high powers the node
PWM_HZ = 20_000
SETTLE_MS = 50
DISCHARGE_MS = 500  # for the node's capacitors
FULL_SCALE_V = 3.3 * 0.9956  # the filter loses 0.44 %


class Rig:
    """It starts with the node switched off."""

    def __init__(self, clock: "Any" = time) -> None:
        self._clock = clock
        self._outputs = [machine.PWM(machine.Pin(n), freq=PWM_HZ, duty_u16=0) for n in PWM_PINS]
        self._cut = machine.Pin(CUT_PIN, machine.Pin.OUT, value=0)
        self._power = machine.Pin(POWER_PIN, machine.Pin.OUT)
        self.power_off()

    def power_on(self) -> None:
        self._power.value(1)

    def power_off(self) -> None:
        """The voltages are removed first, or they would power the node through its pins."""
        self._drive(0, 0)
        self._power.value(0)
        self._clock.sleep_ms(DISCHARGE_MS)

    def set_voltages(self, first_v: float | None, second_v: float) -> None:
        """None cuts the first wire."""
        if not self._power.value():
            raise ValueError("the node is off")
        if not (0 <= (first_v or 0) <= FULL_SCALE_V and 0 <= second_v <= FULL_SCALE_V):
            raise ValueError(f"the rig gives 0 to {FULL_SCALE_V:.2f} V")
        if first_v is None:
            self._cut.value(1)
        self._drive(first_v, second_v)
        # Reconnect the wire only after the voltage has settled, so that the node reads no ramp.
        self._cut.value(first_v is None)

    def _drive(self, *levels_v: float | None) -> None:
        for output, volts in zip(self._outputs, levels_v):
            if volts is not None:
                output.duty_u16(round(volts / FULL_SCALE_V * 65535))
        self._clock.sleep_ms(SETTLE_MS)

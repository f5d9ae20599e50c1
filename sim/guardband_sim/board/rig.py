"""The test bench without hardware: a virtual Pico wired to a virtual node, as hardware/ draws."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from guardband_sim.board.virtual import Outputs, VirtualBoard

_PWM_PINS, _CUT_PIN, _POWER_PIN = (2, 3), 4, 15
_FULL_SCALE_V = 3.3 * 1e6 / (1e6 + 4400)  # the filter's two 2.2 kΩ against the 1 MΩ
_MIN_PWM_HZ = 20_000


@contextmanager
def virtual_rig(folder: Path, node: VirtualBoard, pins: Sequence[int]) -> Iterator[VirtualBoard]:
    """A bare Pico that switches the node's power, and feeds two of its analogue `pins`."""

    def follow(outputs: Outputs) -> None:
        for source, pin in zip(_PWM_PINS, pins, strict=True):
            duty, hertz = outputs[source]
            # The filter cannot smooth slower pulses, so a sample meets one rail or the other.
            share = duty if hertz >= _MIN_PWM_HZ else round(duty)
            is_cut = source == _PWM_PINS[0] and outputs[_CUT_PIN][0]
            node.set_volts(pin, 0.0 if is_cut else share * _FULL_SCALE_V)
        if outputs[_POWER_PIN][0]:
            node.power_on()
        else:
            node.power_off()

    node.power_off()
    watched = (*_PWM_PINS, _CUT_PIN, _POWER_PIN)
    with VirtualBoard(
        folder, "pico", interpreter=node.interpreter, watched_pins=watched, on_outputs=follow
    ) as rig:
        yield rig

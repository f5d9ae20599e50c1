"""Wires up the physical side of a sensor from the config that its driver gets."""

from binascii import unhexlify
from math import exp, pi, sin, sqrt

from guardband_node import drivers
from guardband_sim.hardware.chips.accelerometers import FakeAdxl345, FakeLis3dh
from guardband_sim.hardware.chips.ads1115 import FakeAds1115
from guardband_sim.hardware.chips.ds18b20 import FakeDs18b20
from guardband_sim.hardware.circuit import Circuit, PulseTrain, Wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_CLAMP_BIAS_V = 1.3
_VIBRATION_HZ = 37.0


class Probe:
    """`set` takes the measured quantity in the channel's units.

    For a clamp or an accelerometer that is the RMS of a sine, or else the waveform itself, as a
    function of seconds. `part` is the wire or the chip, for faults other than a cut.
    """

    def __init__(self, part: "Any", set_value: "Callable") -> None:
        self.part = part
        self.set = set_value

    def cut(self) -> None:
        """Open the signal wire, or unplug the chip."""
        if isinstance(self.part, Wire):
            self.part.cut = True
        else:
            self.part.present = False

    def reconnect(self) -> None:
        if isinstance(self.part, Wire):
            self.part.cut = False
        elif not self.part.present:
            self.part.present = True
            self.part.power_on()


def attach(circuit: Circuit, config: dict) -> Probe:
    config = drivers.check(config)
    return _BUILDERS[config["type"]](circuit, config)


def _i2c_chip(circuit: Circuit, kind: type, config: dict) -> "Any":
    sda, address = config["sda"], config["address"]
    return circuit.wire(sda).i2c_chips.get(address) or kind(circuit, sda, address)


def _analogue(circuit: Circuit, config: dict, to_volts: "Callable", cut_v: float = 0) -> Probe:
    converter = config if config["type"] == "ads1115" else config.get("ads1115")
    if not converter:
        wire = circuit.wire(config["pin"])
        wire.volts_when_cut = cut_v
        return Probe(wire, lambda value: setattr(wire, "volts", to_volts(value)))
    chip = _i2c_chip(circuit, FakeAds1115, converter)

    def set_value(value: float) -> None:
        chip.volts[int(str(converter["input"])[0])] = to_volts(value)

    return Probe(chip, set_value)


def _voltage(circuit: Circuit, config: dict) -> Probe:
    return _analogue(circuit, config, lambda value: (value - config["offset"]) / config["scale"])


def _current_loop(circuit: Circuit, config: dict) -> Probe:
    def to_volts(value: float) -> float:
        share = (value - config["at_4ma"]) / (config["at_20ma"] - config["at_4ma"])
        return (0.004 + 0.016 * share) * config["shunt_ohms"]

    return _analogue(circuit, config, to_volts)


def _ntc(circuit: Circuit, config: dict) -> Probe:
    def to_volts(celsius: float) -> float:
        ohms = config["r25_ohms"] * exp(config["beta"] * (1 / (celsius + 273.15) - 1 / 298.15))
        return config["supply_v"] * ohms / (ohms + config["series_ohms"])

    return _analogue(circuit, config, to_volts, config["supply_v"])


def _waveform(value: "Any", hertz: float, scale: float, bias: float) -> "Callable":
    if callable(value):
        return lambda at_s: bias + scale * value(at_s)
    return lambda at_s: bias + scale * value * sqrt(2) * sin(2 * pi * hertz * at_s)


def _current_clamp(circuit: Circuit, config: dict) -> Probe:
    hertz, scale = config["mains_hz"], 1 / config["amps_a_volt"]
    return _analogue(circuit, config, lambda amps: _waveform(amps, hertz, scale, _CLAMP_BIAS_V))


def _ds18b20(circuit: Circuit, config: dict) -> Probe:
    chip = FakeDs18b20(circuit, config["pin"], config["rom"] and unhexlify(config["rom"]))
    return Probe(chip, lambda celsius: setattr(chip, "celsius", celsius))


def _pulse(circuit: Circuit, config: dict) -> Probe:
    wire = circuit.wire(config["pin"])
    train = PulseTrain(circuit, wire)
    return Probe(wire, lambda value: train.set(value / config["scale"]))


def _accelerometer(circuit: Circuit, config: dict) -> Probe:
    chip = _i2c_chip(circuit, FakeAdxl345 if config["type"] == "adxl345" else FakeLis3dh, config)
    axis = "xyz".index(config["axis"])

    def set_value(g: "Any") -> None:
        chip.g[axis] = _waveform(g, _VIBRATION_HZ, 1, 1 if axis == 2 else 0)

    return Probe(chip, set_value)


_BUILDERS = {
    "voltage": _voltage,
    "ads1115": _voltage,
    "current_loop": _current_loop,
    "ntc": _ntc,
    "current_clamp": _current_clamp,
    "ds18b20": _ds18b20,
    "pulse": _pulse,
    "adxl345": _accelerometer,
    "lis3dh": _accelerometer,
}

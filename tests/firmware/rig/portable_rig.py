from guardband_sim.hardware import Circuit, install
from guardband_sim.hardware.clock import FakeClock


class Probed(FakeClock):
    """Notes the rig's pins at each of its waits."""

    def __init__(self):
        super().__init__()
        self.circuit = Circuit("rp2", self)
        self.waits = []

    def pins(self):
        wire = self.circuit.wire
        volts = [round(wire(pin).duty * 3.3 * 0.9956, 3) for pin in (2, 3)]
        return volts + [wire(4).level, wire(15).level]

    def sleep_ms(self, duration_ms):
        self.waits.append((duration_ms, self.pins()))


def powered_rig():
    probed = Probed()
    install(probed.circuit)
    from guardband_rig import Rig

    rig = Rig(probed)
    assert probed.pins() == [0, 0, 0, 0]
    rig.power_on()
    probed.waits.clear()
    return rig, probed


def is_refused(rig, *volts):
    try:
        rig.set_voltages(*volts)
    except ValueError:
        return True
    return False


def test_voltages_come_by_20_khz_pwm_and_get_50_ms_to_settle():
    rig, probed = powered_rig()
    rig.set_voltages(1.5, 0.25)
    assert probed.waits == [(50, [1.5, 0.25, 0, 1])]
    assert [probed.circuit.wire(pin).pwm_hz for pin in (2, 3)] == [20_000, 20_000]


def test_the_wire_is_cut_at_once_and_mended_after_settling():
    rig, probed = powered_rig()
    rig.set_voltages(None, 1)
    rig.set_voltages(2, 1)
    assert probed.waits == [(50, [0, 1, 1, 1]), (50, [2, 1, 1, 1])]
    assert probed.pins() == [2, 1, 0, 1]


def test_voltages_are_gone_before_the_power_goes():
    rig, probed = powered_rig()
    rig.set_voltages(2, 2)
    rig.power_off()
    assert probed.waits[1:] == [(50, [0, 0, 0, 1]), (500, [0, 0, 0, 0])]
    assert is_refused(rig, 1, 1)


def test_an_impossible_voltage_changes_nothing():
    rig, probed = powered_rig()
    rig.set_voltages(1, 1)
    for volts in ((3.4, 1), (1, -0.1), (float("nan"), 1), (None, 5)):
        assert is_refused(rig, *volts)
    assert probed.pins() == [1, 1, 0, 1]

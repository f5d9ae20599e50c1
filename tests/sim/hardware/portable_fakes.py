"""The fakes must have the real parts' limits, or tests on them prove nothing."""

from guardband_sim.hardware import Circuit, install, onewire
from guardband_sim.hardware.chips.accelerometers import FakeLis3dh
from guardband_sim.hardware.chips.ads1115 import FakeAds1115
from guardband_sim.hardware.chips.ds18b20 import FakeDs18b20
from tests.support.portable import raises


def power_up(family):
    circuit = Circuit(family)
    install(circuit)
    return circuit, __import__("machine")


def test_pins_drive_pull_and_interrupt():
    circuit, machine = power_up("esp32")
    machine.Pin(2, machine.Pin.OUT, value=1)
    button = machine.Pin(0, machine.Pin.IN, machine.Pin.PULL_UP)
    presses = []
    button.irq(presses.append, button.IRQ_FALLING)
    assert (circuit.wire(2).level, button.value()) == (1, 1)
    for level in (0, None, 0):
        circuit.wire(0).drive(level)
    assert (len(presses), button.value()) == (2, 0)
    with raises(TypeError):
        button.irq(presses.append, hard=True)


def test_an_esp32_reads_ground_above_zero():
    _, machine = power_up("esp32")
    assert machine.ADC(machine.Pin(34)).read_uv() == 142_000


def test_an_rp2040_has_four_wide_codes_and_no_calibration():
    circuit, machine = power_up("rp2")
    adc = machine.ADC(machine.Pin(26))
    widths = [0] * 4096
    for step in range(8256):
        circuit.wire(26).volts = 3.3 * step / 8256
        widths[adc.read_u16() >> 4] += 1
    assert [code for code in range(4096) if widths[code] > 8] == [512, 1536, 2560, 3584]
    assert not hasattr(adc, "read_uv")
    with raises(ValueError):
        machine.ADC(machine.Pin(25))
    with raises(ValueError, "bad"):
        machine.I2C(0, scl=machine.Pin(3), sda=machine.Pin(2))


def test_an_expired_watchdog_stays_expired_when_it_is_fed():
    circuit, machine = power_up("rp2")
    with raises(ValueError):
        machine.WDT(timeout=8389)
    watchdog = machine.WDT(timeout=1000)
    for pause_us, has_expired in [(900_000, False), (900_000, False), (1_100_000, True), (1, True)]:
        circuit.advance(pause_us)
        watchdog.feed()
        assert circuit.watchdog.has_expired == has_expired
    with raises(machine.Reset):
        machine.reset()


def test_an_ads1115_takes_time_to_convert():
    circuit, machine = power_up("esp32")
    FakeAds1115(circuit, 21).volts[0] = 1.024
    bus = machine.I2C(0, scl=machine.Pin(22), sda=machine.Pin(21))
    assert bus.scan() == [0x48] and bus.readfrom_mem(0x48, 1, 2) == b"\x85\x83"
    bus.writeto_mem(0x48, 1, b"\xc5\x83")
    circuit.advance(7000)
    assert bus.readfrom_mem(0x48, 1, 2) + bus.readfrom_mem(0x48, 0, 2) == b"\x45\x83\0\0"
    circuit.advance(2000)
    assert bus.readfrom_mem(0x48, 0, 2) == b"\x40\0"
    with raises(OSError):
        bus.readfrom(0x49, 1)


def test_a_lis3dh_steps_through_registers_only_when_asked():
    circuit, machine = power_up("esp32")
    FakeLis3dh(circuit, 21, 0x18)
    bus = machine.I2C(0, scl=machine.Pin(22), sda=machine.Pin(21))
    assert bus.readfrom_mem(0x18, 0x0F, 2) == b"\x33\x33"
    assert bus.readfrom_mem(0x18, 0x8F, 2) == b"\x33\x00"


def test_a_ds18b20_starts_with_the_scratchpad_of_a_real_one():
    circuit, machine = power_up("esp32")
    FakeDs18b20(circuit, 4)
    bus, scratchpad = onewire.OneWire(machine.Pin(4)), bytearray(9)
    bus.select_rom(bytes(bus.scan()[0]))
    bus.writebyte(0xBE)
    bus.readinto(scratchpad)
    assert scratchpad == b"\x50\x05\x4b\x46\x7f\xff\x0c\x10\x1c"

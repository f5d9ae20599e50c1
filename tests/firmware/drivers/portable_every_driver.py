"""What all drivers promise, on both families of board."""

from guardband_node import drivers
from guardband_node.sensor import Sensor
from tests.support.portable import close
from tests.support.sensor_rig import Rig, value

BUS = {"sda": 4, "scl": 5}
LOOP = {"type": "current_loop", "at_4ma": -1, "at_20ma": 9}

# A config, two values to measure, and the error allowed.
SENSORS = [
    ({"type": "voltage", "pin": 26, "scale": 5.1, "offset": -1}, 2.0, 8.5, 0.1),
    (dict(BUS, type="ads1115", input=2, scale=-10), -3.0, -21.7, 0.002),
    (dict(LOOP, pin=26), -1.0, 9.0, 0.1),
    (dict(LOOP, ads1115=BUS), 0.5, 7.25, 0.002),
    ({"type": "ntc", "pin": 26}, 10.0, 90.0, 1.0),
    ({"type": "ntc", "ads1115": BUS}, -20.0, 140.0, 0.05),
    ({"type": "ds18b20", "pin": 6}, -10.125, 70.5, 0),
    ({"type": "current_clamp", "pin": 26, "amps_a_volt": 30}, 3.0, 20.0, 0.25),
    ({"type": "pulse", "pin": 7, "scale": 60}, 1480.0, 150.0, 0.05),
    (dict(BUS, type="adxl345", rate_hz=200, window=128), 0.2, 3.0, 0.02),
    (dict(BUS, type="lis3dh", rate_hz=200, window=128, axis="x"), 0.2, 3.0, 0.02),
]


def test_every_type_is_covered_here():
    assert sorted({config["type"] for config, *_ in SENSORS} | {"vote"}) == drivers.types()


def test_readings_follow_the_stimulus():
    for family in ("esp32", "rp2"):
        for config, first, second, within in SENSORS:
            rig = Rig(family)
            driver, probe = rig.add(config)
            for wanted in (first, second):
                probe.set(wanted)
                rig.run(2000, 10)
                assert close(value(driver), wanted, within), (family, config, value(driver))


def test_a_working_sensor_has_a_reading_as_soon_as_it_has_started():
    for config, wanted, _, within in SENSORS:
        rig = Rig()
        driver, _ = rig.add(config, wanted)
        assert isinstance(driver, Sensor), config
        rig.circuit.advance(3_000_000)  # the node was busy connecting
        for _ in range(200):
            if driver.starting:
                rig.run(10)
        assert not driver.starting, config
        assert close(value(driver), wanted, within), config


def test_a_missing_sensor_gives_no_reading_spares_its_neighbour_and_comes_back():
    for config, wanted, _, within in SENSORS:
        if config["type"] in ("voltage", "pulse"):  # to these a cut wire is a true zero
            continue
        for from_the_start in (True, False):
            rig = Rig()
            driver, probe = rig.add(config, wanted)
            neighbour, _ = rig.add(dict(BUS, type="ads1115", address=0x49), 1.5)
            rig.run(0 if from_the_start else 1200, 20)
            probe.cut()
            rig.run(1000, 20)
            assert value(driver) is None and not driver.starting, config
            assert close(value(neighbour), 1.5, 0.001)
            probe.reconnect()
            rig.run(2000, 20)
            assert close(value(driver), wanted, within), config

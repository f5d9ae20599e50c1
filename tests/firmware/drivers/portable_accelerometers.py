from tests.support.portable import close
from tests.support.sensor_rig import Rig, value

CHIPS = [
    {"type": kind, "sda": 21, "scl": 22, "rate_hz": 400, "window": 128}
    for kind in ("adxl345", "lis3dh")
]


def test_channels_share_one_chip_and_gravity_does_not_count():
    for config in CHIPS:
        rig = Rig()
        x, _ = rig.add(dict(config, axis="x"), 0.5)
        z, _ = rig.add(config, 2.0)
        peak, crest, kurtosis = [
            rig.driver(dict(config, feature=name)) for name in ("peak", "crest", "kurtosis")
        ]
        rig.run(700)
        assert close(value(x), 0.5, 0.01) and close(value(z), 2.0, 0.03)
        assert close(value(peak), 2.83, 0.1) and close(value(crest), 1.414, 0.05)
        assert close(value(kurtosis), 1.5, 0.03)
        assert x.missed == 0


def test_every_range_has_its_scale_and_clips_at_its_end():
    for config in CHIPS:
        for range_g in (2, 4, 8, 16):
            rig = Rig()
            driver, probe = rig.add(dict(config, axis="y", range_g=range_g, feature="peak"))
            for size in (0.9 * range_g, 100):
                probe.set(lambda at_s, size=size: size if round(at_s * 400) % 2 else -size)
                rig.run(900, 20)
                is_clipped = 0.99 * range_g < value(driver) < 1.6 * range_g
                assert is_clipped if size == 100 else close(value(driver), size, 0.02)


def test_every_rate_delivers_each_sample_once_and_in_order():
    for config, rates in zip(CHIPS, [(100, 200, 400, 800), (100, 200, 400, 1344)]):
        for rate_hz in rates:
            rig = Rig()
            driver, probe = rig.add(dict(config, axis="x", rate_hz=rate_hz, window=64))
            probe.set(lambda at_s, step=driver.unit * rate_hz: at_s * step * 3)
            while driver.starting:
                rig.run(2, 2)
            samples = driver.window.latest
            assert all(2 <= samples[i + 1] - samples[i] <= 4 for i in range(63))
            assert abs(samples[63] - samples[0] - 189) <= 1


def test_an_overrun_is_counted_once_and_the_reading_goes_on():
    for config in CHIPS:
        rig = Rig()
        first, _ = rig.add(config, 1.0)
        second = rig.driver(dict(config, feature="peak"))
        rig.run(600)
        rig.run(2000, 2000)
        rig.run(200)
        assert first.missed + second.missed == 1
        assert close(value(first), 1.0, 0.05)


def test_a_brown_out_is_a_fault_until_the_chip_is_set_up_again():
    for config in CHIPS:
        rig = Rig()
        driver, probe = rig.add(config, 1.0)
        rig.run(600)
        probe.part.power_on()
        rig.run(300)
        assert value(driver) is None
        rig.run(600)
        assert close(value(driver), 1.0, 0.02)


def test_one_failed_transfer_is_ignored_and_a_jammed_bus_is_a_fault():
    rig = Rig()
    driver, _ = rig.add(CHIPS[0], 1.0)
    rig.run(600)
    rig.circuit.wire(21).drive(0)
    rig.run(30)
    assert close(value(driver), 1.0, 0.02)
    rig.run(300)
    assert value(driver) is None


def test_another_chip_at_the_address_gives_no_reading():
    rig = Rig()
    rig.add(CHIPS[1], 1.0)
    chips = rig.circuit.wire(21).i2c_chips
    chips[0x53] = chips[0x18]
    driver = rig.driver(CHIPS[0])
    rig.run(1000)
    assert value(driver) is None and not driver.starting


def test_the_histogram_score_needs_a_template_and_follows_it_at_once():
    rig = Rig()
    driver, _ = rig.add(dict(CHIPS[0], feature="histogram"), 0.5**0.5)
    rig.run(600)
    assert value(driver) is None
    # A sine spends a third of its time within half of its peak.
    driver.set_template({"range": 1.0, "signs": [-1, 1, 1, -1]})
    assert close(value(driver), -1 / 3, 0.04)
    driver.set_template({"range": 4.0, "signs": [-1, 1, 1, -1]})
    assert close(value(driver), 1)

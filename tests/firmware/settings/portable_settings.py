from guardband_node import boards, settings
from guardband_protocol import Refused
from tests.support.node_rig import given_settings
from tests.support.portable import raises

WIFI = {"mqtt": {"host": "10.0.0.2"}, "wifi": {"ssid": "plant"}}


def wired(board, sensor, **changes):
    return given_settings(board=board, channels=[{"name": "x", "sensor": sensor}], **changes)


def voltage(pin):
    return {"type": "voltage", "pin": pin}


def refuses(given, reason):
    with raises(Refused, reason):
        settings.check(given)


def test_checked_settings_pass_unchanged():
    for board in boards.NAMES:
        checked = settings.check(wired(board, voltage(boards.facts(board).ADC[0])))
        assert settings.check(checked) == checked


def test_each_boards_facts_agree():
    for name in boards.NAMES:
        board = boards.facts(name)
        reserved = [pin for pins in board.RESERVED.values() for pin in pins]
        assert not set(reserved) & set(board.PINS)
        assert set(board.ADC + board.ADC2 + board.INPUT_ONLY + board.STRAPPING) <= set(board.PINS)


def test_adc2_is_refused_beside_wifi_only():
    for board, pin in (("esp32", 25), ("esp32s3", 11)):
        settings.check(wired(board, voltage(pin)))
        refuses(wired(board, voltage(pin), **WIFI), "ADC2")


def test_a_shunt_must_keep_20_ma_within_the_converters_range():
    def loop(board, pin, shunt_ohms):
        sensor = {"type": "current_loop", "pin": pin, "at_4ma": 0, "at_20ma": 10}
        return wired(board, dict(sensor, shunt_ohms=shunt_ohms))

    settings.check(loop("pico", 26, 150))
    settings.check(loop("esp32", 34, 120))
    refuses(loop("esp32", 34, 150), "at most 121 ohms")


def test_impossible_pins():
    for board, sensor, reason in (
        ("esp32", voltage(21), "is not analogue; use one of 32, 33"),
        ("esp32", voltage(20), "does not exist"),
        ("esp32", {"type": "pulse", "pin": 6}, "flash"),
        ("esp32", {"type": "ds18b20", "pin": 34}, "neither an output nor a pull-up"),
        ("esp32s3", {"type": "ads1115", "sda": 19, "scl": 8}, "USB"),
        ("esp32c3", voltage(5), "not analogue"),
        ("pico", voltage(29), "power supply"),
        ("pico_w", voltage(29), "radio"),
        ("pico2_w", voltage(0), "use one of 26, 27, 28"),
    ):
        refuses(wired(board, sensor), reason)
    refuses(given_settings(outputs=[{"pin": 35}]), "output 1 cannot use pin 35")
    refuses(given_settings(led="LED"), "no pin named")
    refuses(given_settings(led=-1), "does not exist")


def test_pin_clashes():
    refuses(wired("esp32", voltage(32), button=32), "both channel x and the button")
    refuses(given_settings(outputs=[{"pin": 4}], led=4), "both output 1 and the LED")
    channels = [{"name": "x", "sensor": voltage(32)}, {"name": "y", "sensor": {"type": "pulse"}}]
    channels[1]["sensor"]["pin"] = 32
    refuses(given_settings(channels=channels), "pin 32")


def test_mistakes_are_named():
    mqtt = WIFI["mqtt"]
    for changes, reason in (
        ({"format": 2}, "format must be 1"),
        ({"colour": "red"}, "no option colour"),
        ({"board": "uno"}, "one of esp32"),
        ({"node": "a/b"}, "name"),
        ({"topic_root": "a/#"}, "topic levels"),
        ({"board": "pico", "mqtt": mqtt}, "no Wi-Fi"),
        ({"inject": True, "mqtt": mqtt}, "serial link"),
        ({"mqtt": dict(mqtt, password="x")}, "needs a user"),
        ({"mqtt": dict(mqtt, tls_name="broker")}, "unverified"),
        ({"mqtt": dict(mqtt, ca="AAAA")}, "DER certificate"),
        ({"channels": [{"name": "x"}, {"name": "x"}]}, "twice"),
        ({"channels": [{"name": "x", "period_ms": 0}]}, "channels.x.period_ms"),
        ({"channels": [{"name": "x", "plausible": [2, 1]}]}, "[least, most]"),
        ({"channels": [{"name": "y"}]}, "no channel x"),
        ({"tolerances": {"x": {"nominal": 1, "high": {"main": 0}}}}, "above nominal"),
        ({"outputs": [{"pin": 4, "on": "ok"}]}, "one of preventive"),
        ({"outputs": [{"pin": 4, "channels": ["z"]}]}, "no channel z"),
    ):
        refuses(given_settings(**changes), reason)


def test_a_vote_needs_its_members_period():
    channels = [
        {"name": "x", "sensor": {"type": "vote", "channels": ["a", "b"], "max_difference": 1}},
        {"name": "a", "sensor": voltage(32)},
        {"name": "b", "sensor": voltage(33), "period_ms": 500},
    ]
    refuses(given_settings(channels=channels), "same period")


def test_a_band_narrower_than_the_converters_error_gets_a_warning():
    for preventive, count in ((1.5, 0), (1.995, 1)):
        tolerances = {"x": {"nominal": 1, "high": {"main": 2, "preventive": preventive}}}
        found = settings.warnings(settings.check(wired("pico", voltage(26), tolerances=tolerances)))
        assert len(found) == count and all("converter" in warning for warning in found)


def test_boot_pins_and_missing_wifi_get_warnings():
    given = given_settings(outputs=[{"pin": 12}], button=0, mqtt=WIFI["mqtt"])
    first, second = settings.warnings(settings.check(given))
    assert "pin 12" in first and "Wi-Fi" in second

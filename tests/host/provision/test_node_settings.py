import pytest

from guardband.config import build_site
from guardband.errors import UserError
from guardband.provision.node_settings import node_settings
from guardband_node import settings
from tests.support.plant import site_tables


def test_the_firmware_takes_the_settings_and_the_hosts_login_stays_out(tmp_path):
    (tmp_path / "wifi.txt").write_bytes(b"\xef\xbb\xbfhush hush\r\n")
    tables = site_tables() | {
        "wifi": {"ssid": "floor", "password_file": "wifi.txt"},
        "broker": {"host": "hub", "node_host": "10.0.0.2", "user": "host", "topic_root": "a/b"},
    }
    units = [{"channel": "vibration", "pin": 25}, {"channel": "spare", "pin": 26}]
    node = tables["nodes"]["pump-1"]
    node["standby"] = {"pumps": {"units": units, "warm_up": "1m"}}
    node["channels"]["spare"] = {"calibration": {"gain": 2}, "stuck_after": "5m"}
    site = build_site(tables, tmp_path)
    checked = settings.check(node_settings(site, "pump-1"))
    assert (checked["mqtt"]["host"], checked["mqtt"]["user"]) == ("10.0.0.2", None)
    assert (checked["wifi"]["password"], checked["topic_root"]) == ("hush hush", "a/b")
    assert checked["standby"][0]["warm_up_s"] == 60
    first, spare = checked["channels"]
    assert (first["period_ms"], spare["gain"], spare["stuck_after_ms"]) == (3_600_000, 2, 300_000)
    assert checked["tolerances"] == {
        "vibration": site.classes["bearing"].start_tolerance().to_wire()
    }


def test_a_serial_node_gets_no_network_and_starts_from_the_wanted_set():
    tables = site_tables() | {"wifi": {"ssid": "floor", "password_file": "absent.txt"}}
    tables["nodes"]["pump-1"] |= {"board": "pico", "serial_port": "COM3"}
    wanted = {"channels": {"vibration": {"nominal": 1}}}
    checked = settings.check(node_settings(build_site(tables), "pump-1", wanted))
    assert (checked["mqtt"], checked["wifi"]) == (None, None)
    assert checked["tolerances"] == wanted["channels"]


def test_tls_needs_one_authority(tmp_path):
    pem = "-----BEGIN CERTIFICATE-----\r\nMIIA\r\nAQA=\r\n-----END CERTIFICATE-----\r\n"

    def settings_with(**broker):
        site = build_site(site_tables() | {"broker": {"host": "hub", **broker}}, tmp_path)
        return node_settings(site, "pump-1")

    (tmp_path / "one.pem").write_bytes(pem.encode())
    (tmp_path / "two.pem").write_bytes(2 * pem.encode())
    assert settings.check(settings_with(ca_file="one.pem"))["mqtt"]["ca"] == "MIIAAQA="
    for broker in ({"tls": True}, {"ca_file": "two.pem"}):
        with pytest.raises(UserError, match=r"broker\.ca_file"):
            settings_with(**broker)

"""What `guardband access` writes and says. No broker runs here."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from guardband.config import load_site
from guardband.errors import UserError
from guardband.provision.node_settings import node_settings
from guardband.security import actions, checks, logins
from tests.support.secured_site import SecuredSite

NODES = "".join(f"[nodes.{name}.channels.heat]\n" for name in ("pump", "fan"))


@pytest.fixture
def site_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "guardband.toml").write_text(NODES)
    return tmp_path / "guardband.toml"


def states(cli):
    return {each["name"]: each["state"] for each in cli("access", "list", "--json").json["logins"]}


@pytest.mark.parametrize("saved", [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_one_command_opens_the_starter_site_and_keeps_its_comments(cli, site_file, saved):
    site_file.unlink()
    assert "guardband access setup ADDRESS" in cli("init").out
    before = site_file.read_text(encoding="utf-8")
    site_file.write_text(before, encoding=saved[0], newline=saved[1])
    assert "node flash" in cli("access", "setup", "192.0.2.7").out
    after = site_file.read_text(encoding="utf-8")
    assert set(before.splitlines()) - set(after.splitlines()) == {"port = 1883"}
    after = after.replace("# [wifi]\n# ssid", "[wifi]\nssid")  # the user's next step
    site_file.write_text(after, encoding="utf-8")
    site = load_site(site_file)
    assert site.wifi.ssid == "plant-floor"
    mqtt = node_settings(site, "pump-1")["mqtt"]
    assert (site.broker.bind, mqtt["host"], mqtt["port"]) == ("0.0.0.0", "192.0.2.7", 8883)
    assert (mqtt["user"], len(mqtt["password"])) == ("pump-1", 32) and mqtt["ca"]

    assert cli("access", "setup").code == 0 and site_file.read_text(encoding="utf-8") == after
    assert cli("access", "setup", "plant.lan").code == 0
    assert node_settings(load_site(site_file), "pump-1")["mqtt"] == mqtt | {"host": "plant.lan"}
    assert cli("access", "list", "--json").json["certificate"]["names"] == [
        "plant.lan",
        "192.0.2.7",
    ]


@pytest.mark.parametrize(
    "top",
    ["broker = { port = 1900 }\n", "broker.port = 1900\n", "[broker]\nport = 1900 # ours\n\n# a\n"],
)
def test_the_broker_table_may_be_written_in_any_way(cli, site_file, top):
    site_file.write_text(top + NODES)
    mode = site_file.stat().st_mode
    assert cli("access", "setup", "plant.lan").code == 0 and site_file.stat().st_mode == mode
    broker = load_site(site_file).broker
    assert (broker.port, broker.node_host, broker.uses_tls) == (1900, "plant.lan", True)


@pytest.mark.parametrize(
    "address", ["0.0.0.0", "192.168.1.300", "mqtt://hub", "hub:1883", "a\nb", "büro", "*.lan"]
)
def test_a_wrong_address_changes_nothing(cli, site_file, address):
    assert "is not an address" in cli("access", "setup", address).err
    assert os.listdir() == [site_file.name] and site_file.read_text() == NODES


def test_mistakes_are_named(cli, site_file):
    assert "access setup ADDRESS" in cli("access", "issue", "pump").err
    assert "this computer's address" in cli("access", "setup").err
    cli("access", "setup", "plant.lan")
    for arguments, cause in [
        (("issue", "pomp"), 'did you mean "pump"'),
        (("revoke", "pomp"), 'did you mean "pump"'),
        (("show", "pomp"), "no login"),
        (("issue", "guardband.home-assistant"), "no [home_assistant]"),
        (("issue", "guardband.host"), "only on a Mosquitto"),
        (("mosquitto", "out"), "name it with host"),
        (("renew", "--name", "a b"), "is not an address"),
        (("setup", "--no-tls"), "remove ca_file"),
    ]:
        outcome = cli("access", *arguments)
        assert outcome.code == 2 and cause in outcome.err
    (site_file.parent / "guardband-access/authority.key").unlink()
    assert "put back your copies" in cli("access", "renew").err


def test_a_revoked_node_stays_out_until_it_is_issued_a_login(cli, site_file):
    cli("access", "setup", "plant.lan")
    cli("access", "revoke", "pump")
    site_file.write_text(site_file.read_text().replace("nodes.fan", "nodes.mill"))
    assert states(cli) == {"pump": "revoked", "mill": "none", "fan": "issued"}
    assert "fan has left the site file" in cli("access", "list").err
    assert "is revoked" in cli("node", "flash", "pump", "--port", "absent").err
    cli("access", "setup")
    cli("access", "revoke", "fan")
    assert states(cli) == {"pump": "revoked", "mill": "issued", "fan": "revoked"}


def test_commands_at_the_same_time_lose_no_change(cli, tmp_path):
    names = [f"node-{number}" for number in range(12)]
    site = SecuredSite(cli, tmp_path, "embedded", nodes=names).site
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda name: actions.revoke(site, name), names))
    assert logins.read(site.broker.access_folder).valid() == {}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "newer release"),
        ({"passwords": {"+": "abc"}}, "damaged"),
        ({"passwords": {"pump": ""}}, "damaged"),
        ({"passwords": []}, "damaged"),
    ],
)
def test_a_doubtful_logins_file_is_refused_untouched(cli, site_file, change, cause):
    cli("access", "setup", "plant.lan")
    path = site_file.parent / "guardband-access" / logins.FILE
    path.write_text(text := json.dumps(json.loads(path.read_text()) | change))
    assert cause in cli("access", "issue", "fan").err and path.read_text() == text


def test_a_revocation_that_cannot_reach_mosquitto_says_so(cli, site_file):
    site_file.write_text('[broker]\nhost = "hub"\n' + NODES)
    assert "access mosquitto FOLDER" in cli("access", "setup").out
    (site_file.parent / "passwords").write_text("somebody else's")
    assert "is not Guardband's" in cli("access", "mosquitto", ".").err
    assert cli("access", "mosquitto", "out").code == 0
    text = (site_file.parent / "out/mosquitto.conf").read_text()
    assert "listener 8883\n" in text and "listener 8884\n" in text
    assert text.count("listener 888") == text.count("allow_anonymous false") == 2
    os.rename("out", "moved")
    assert "no login has changed" in cli("access", "revoke", "pump").err
    assert cli("access", "mosquitto", "moved").code == 0
    assert "reload" in cli("access", "revoke", "pump").out
    assert "pump" not in (site_file.parent / "moved/passwords").read_text()


def test_on_a_broker_that_somebody_else_runs_only_logins_are_added(cli, site_file):
    site_file.write_text('[broker]\nhost = "hub"\nuser = "me"\n' + NODES)
    assert "Make the same change on your broker" in cli("access", "setup").out
    site = load_site(site_file)
    assert (site.broker.port, site.broker.host_port, site.broker.ca_file) == (1883, None, None)
    shown = cli("access", "show", "pump", "--json").json
    assert node_settings(site, "pump")["mqtt"]["password"] == shown["password"]
    with pytest.raises(UserError, match="authority of its own"):
        actions.renew(site, (), datetime.now(UTC))


def test_a_certificate_that_nears_its_end_is_announced_until_it_is_renewed(cli, site_file):
    cli("access", "setup", "plant.lan")
    site, now = load_site(site_file), datetime.now(UTC)
    later = now + timedelta(days=3500)
    assert list(checks.warnings(site, site_file, now)) == []
    assert "access renew" in next(checks.warnings(site, site_file, later))
    actions.renew(site, (), later)
    assert list(checks.warnings(site, site_file, later)) == []

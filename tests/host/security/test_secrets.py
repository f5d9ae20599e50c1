"""Secrets are planted everywhere, the whole product runs, and then they are looked for."""

import logging
import os
import re
import socket
import stat
from datetime import UTC, datetime

import httpx
import pytest
import tomlkit

from guardband.config import load_site
from guardband.daemon.tasks import standard_tasks
from guardband.provision.virtual import wired_board
from guardband.security import checks, files
from guardband.store import counters
from guardband.web.server import Dashboard
from tests.support.brokers import LOOPBACK
from tests.support.messages import counted
from tests.support.secured_site import SecuredSite
from tests.support.waiting import until

SECRET = "s3same0pen"
on_posix = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX file modes")


@pytest.fixture
def closed_port():
    """Ours, but nothing listens on it."""
    with socket.socket() as held:
        held.bind((LOOPBACK, 0))
        yield held.getsockname()[1]


@pytest.fixture
def generous_umask():
    former = os.umask(0)
    yield
    os.umask(former)


def everything_served(url, token):
    headers = {"Authorization": f"Bearer {token}"}
    with httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False) as web:
        paths = web.get("/api/v1/openapi.json").json()["paths"]
        waiting = {re.sub(r"{.*?}", "pump", path) for path in paths if "get" in paths[path]}
        waiting |= {"/", "/metrics", "/health"}
        served = {}
        while waiting:
            path = waiting.pop()
            served[path] = web.get(path).text
            waiting |= set(re.findall(r'href="(/(?!static)[^"?#]*)', served[path])) - set(served)
    assert len(served) > 15 and "vibration" in "".join(served.values())
    return served


@on_posix
def test_a_node_is_flashed_and_served_and_no_secret_gets_out(
    cli, tmp_path, monkeypatch, caplog, closed_port, generous_umask
):
    caplog.set_level(logging.DEBUG, "guardband")
    monkeypatch.setenv("WIFI_PASSWORD", f"wifi{SECRET}")
    monkeypatch.setenv("HOOK", f"json://me:hook{SECRET}@{LOOPBACK}:{closed_port}/path{SECRET}")
    tables = {
        "wifi": {"ssid": "plant", "password_env": "WIFI_PASSWORD"},
        "notify": {"crew": {"url_env": "HOOK"}},
        "web": {"port": 0},
        "home_assistant": {},
    }
    outputs = {}
    with SecuredSite(cli, tmp_path, "embedded", nodes=["fan"], **tables) as plant:
        # A node that joins the site later gets its login from `node flash`.
        text = plant.file.read_text()
        plant.file.write_text(text.replace("nodes.fan", "nodes.pump"))
        plant.site = load_site(plant.file)
        token = cli("token", "add", "robot", "--site", plant.file).out.strip()
        tasks = standard_tasks()
        daemon = plant.serve(*tasks)
        board = plant.enter_context(wired_board(plant.site, "pump", print, tmp_path / "board"))

        def run(*arguments):
            outputs[arguments] = outcome = cli(*arguments, "--site", plant.file)
            return outcome

        assert "is flashed, and reports" in run("node", "flash", "--port", board.port).out
        password = plant.password("pump")
        plant.connect(password, "pump")  # the fields mixed up
        until(lambda: ("", counters.BROKER_REFUSALS) in counted(daemon.store))
        for command in ("status --json", "status", "doctor", "access list", "notify test"):
            assert run(*command.split()).out
        assert run("backup", tmp_path / "copy.db").code == 0
        [dashboard] = [each for each in tasks if isinstance(each, Dashboard)]
        outputs |= everything_served(dashboard.url, token)
        outputs |= {"log": caplog.text, "site": repr(plant.site)}
        folder = plant.site.broker.access_folder
        keys = [
            (folder / name).read_text().splitlines()[-3] for name in ("authority.key", "broker.pem")
        ]
        secrets = [SECRET, password, token, *keys]
        for where, output in outputs.items():
            assert not [each for each in secrets if each in str(output)], where
        contents = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
        holders = {p for p in contents if any(each.encode() in contents[p] for each in secrets)}
        private = {folder / name for name in ("logins.json", "authority.key", "broker.pem")}
        assert holders == private | {board.flash / "settings.json"}
        for path in (
            *private,
            folder,
            board.flash,
            *tmp_path.glob("*.db"),
            *tmp_path.glob("*-wal"),
        ):
            assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path


@on_posix
def test_mosquittos_files_are_private_and_hold_no_password(cli, tmp_path, generous_umask):
    with SecuredSite(cli, tmp_path, "mosquitto") as plant:
        passwords = [plant.password(user) for user in ("pump", "guardband.host")]
        for name in ("passwords", "host-password", "acl", "broker.pem", "mosquitto.conf"):
            path = plant.mosquitto.folder / name
            assert stat.S_IMODE(path.stat().st_mode) == 0o600
            assert not any(each in path.read_text() for each in passwords)


@pytest.mark.parametrize(
    "database",
    [
        f"postgresql://me:{SECRET}@{{here}}/plant",
        f"postgresql://me@{{here}}/plant?password={SECRET}",
        f"postgresql://me:{SECRET}@{{here}}/plant?sslmod=1",
        f"postgresql://me:a@{SECRET}@{{here}}/plant",
        f"postgresql://me:a@b/{SECRET}@{{here}}/plant",
        f"postgresql://me:{SECRET}/plant",
        f"postgresql:/me:{SECRET}@{{here}}/plant",
        f"me:{SECRET}@{{here}}/plant",
        f"dbname=plant password={SECRET}",
        f"mysql://me:{SECRET}@{{here}}/plant",
    ],
)
def test_no_refusal_quotes_the_password_of_a_database(cli, tmp_path, closed_port, database):
    site_file = tmp_path / "guardband.toml"
    url = database.format(here=f"{LOOPBACK}:{closed_port}")
    site_file.write_text(tomlkit.dumps({"site": {"database": url}}))
    for command in (["status"], ["backup", tmp_path / "copy.db"]):
        outcome = cli(*command, "--site", site_file)
        assert outcome.code == 2 and SECRET not in outcome.out + outcome.err
    assert os.listdir(tmp_path) == [site_file.name]


@pytest.mark.parametrize(
    "table",
    [
        f'[wifi]\nssid = "a"\npassword = "{SECRET}"',
        f'[wifi]\nssid = "a"\npassword = {SECRET}',
        f'[wifi]\nssid = "a"\npassword_env = "{SECRET}"',
        '[wifi]\nssid = "a"\npassword_env = "TOO_LONG"',
        f'[broker]\nhost = "mqtt://me:{SECRET}@hub"',
        f'[broker]\nhost = "me:{SECRET}@hub"',
        f'[broker]\nhost = "me:{SECRET}@hub:1883"',
    ],
)
def test_no_refusal_quotes_a_misplaced_password(cli, tmp_path, monkeypatch, table):
    monkeypatch.setenv("TOO_LONG", 10 * SECRET)
    site_file = tmp_path / "guardband.toml"
    site_file.write_text(f"{table}\n[nodes.pump.channels.heat]\n")
    outcome = cli("node", "flash", "--port", tmp_path / "absent", "--wait", 0, "--site", site_file)
    assert outcome.code == 2 and SECRET not in outcome.out + outcome.err
    assert "password" in outcome.err or "broker.host" in outcome.err or "TOML" in outcome.err


@on_posix
def test_files_that_everybody_can_read_are_named(tmp_path, monkeypatch):
    site_file, wifi = tmp_path / "guardband.toml", tmp_path / "wifi.txt"
    tables = {
        "site": {"database": f"postgresql://me:{SECRET}@hub/plant"},
        "wifi": {"ssid": "a", "password_file": wifi.name},
    }
    site_file.write_text(tomlkit.dumps(tables))
    wifi.write_text(SECRET)

    def named(mode):
        for path in (site_file, wifi):
            path.chmod(mode)
        warnings = checks.warnings(load_site(site_file), site_file, datetime.now(UTC))
        return [warning.partition(" holds")[0] for warning in warnings]

    tmp_path.chmod(0o700)
    assert named(0o644) == []
    monkeypatch.setattr(files, "is_reachable", lambda path: True)
    assert named(0o644) == [str(site_file), str(wifi)]
    assert named(0o640) == []

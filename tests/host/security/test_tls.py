"""The site's certificates, judged by the firmware under real MicroPython and its mbedTLS."""

import ssl
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509

from guardband.daemon.runner import Daemon
from guardband.errors import UserError
from guardband.provision.node_settings import flash_settings
from guardband.security import authority
from tests.support.brokers import BROKERS, LOOPBACK
from tests.support.messages import state, stored
from tests.support.node_process import NodeProcess
from tests.support.raw_mqtt import RawClient
from tests.support.secured_site import SecuredSite
from tests.support.waiting import until


def board(plant, daemon, folder, **mqtt):
    settings = flash_settings(plant.site, daemon.store, "pump")
    settings["mqtt"] |= mqtt
    folder.mkdir()
    return NodeProcess("micropython", folder, settings)


@pytest.mark.parametrize("kind", BROKERS)
def test_a_node_trusts_the_number_and_after_a_renewal_a_name(kind, cli, tmp_path):
    with SecuredSite(cli, tmp_path, kind) as plant:
        daemon = plant.serve()
        with board(plant, daemon, tmp_path / "by-number"):
            until(lambda: stored(daemon.store))
        until(lambda: not state(daemon.store).online)
        with board(plant, daemon, tmp_path / "by-name", tls_name="plant-pc.lan") as node:
            until(lambda: b"does not match" in node.console())
            plant.run("renew", "--name", "plant-pc.lan")
            until(lambda: state(daemon.store).online)
            plant.run("revoke", "pump")
            until(lambda: b"not authorised" in node.console())
        listed = plant.run("list", "--json").json
        assert listed["certificate"]["names"] == [LOOPBACK, "plant-pc.lan"]


def test_a_node_refuses_the_broker_of_another_site(cli, tmp_path):
    authority.create(tmp_path, datetime.now(UTC))
    foreign = "".join((tmp_path / authority.AUTHORITY_FILE).read_text().splitlines()[1:-1])
    with SecuredSite(cli, tmp_path, "embedded") as plant:
        daemon = plant.serve()
        with board(plant, daemon, tmp_path / "board", ca=foreign) as node:
            until(lambda: b"not correctly signed" in node.console())
        assert stored(daemon.store) == []


def test_a_certificate_suits_old_mbedtls_and_a_node_whose_clock_is_years_behind(tmp_path):
    now = datetime(2040, 1, 1, tzinfo=UTC)
    authority.create(tmp_path, now)
    authority.make_broker_certificate(tmp_path, ["192.168.1.10", "fd00::1", "plant.lan"], now)
    found = x509.load_pem_x509_certificate((tmp_path / authority.BROKER_FILE).read_bytes())
    names = found.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert names.get_values_for_type(x509.DNSName) == ["192.168.1.10", "fd00::1", "plant.lan"]
    assert [*map(str, names.get_values_for_type(x509.IPAddress))] == ["192.168.1.10", "fd00::1"]
    assert found.not_valid_before_utc.year == 2020
    assert found.not_valid_after_utc == now + timedelta(days=3650)


def test_damaged_files_change_nothing_while_it_runs_and_keep_it_from_starting(
    cli, tmp_path, caplog
):
    with SecuredSite(cli, tmp_path, "embedded") as plant:
        folder, password = plant.site.broker.access_folder, plant.password("pump")
        for name in (authority.BROKER_FILE, "logins.json"):
            with Daemon(plant.site):
                (folder / name).write_text("{")
                for _ in range(3):
                    assert plant.connect("pump", password).is_accepted
                assert not plant.connect(None).is_accepted
            assert caplog.text.count(name) == 1
            with pytest.raises(UserError, match=name):
                Daemon(plant.site).start()
            if name == authority.BROKER_FILE:
                (folder / name).unlink()
                plant.run("renew")


def test_without_tls_logins_still_hold(cli, tmp_path):
    with SecuredSite(cli, tmp_path, "embedded", LOOPBACK, "--no-tls") as plant:
        plant.serve()
        assert plant.connect("pump").is_accepted and not plant.connect(None).is_accepted
        assert not isinstance(plant.connect("fan").socket, ssl.SSLSocket)
        assert "unencrypted" in plant.run("list").err


def test_a_client_that_ends_its_tls_is_not_read_any_further(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("guardband.transport.broker.connection.LOGIN_TIMEOUT_S", 3600)
    with SecuredSite(cli, tmp_path, "embedded") as plant:
        plant.serve()
        line = plant.enter_context(
            closing(RawClient(plant.site.broker.port, plant.site.broker.ca_file))
        )
        with pytest.raises((ssl.SSLEOFError, ConnectionError)):
            line.socket.unwrap()

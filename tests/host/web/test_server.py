import asyncio
import datetime
import ipaddress
import socket
import ssl
from contextlib import suppress
from unittest.mock import Mock

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from guardband.errors import UserError
from guardband.security import accounts
from guardband.store import Store
from guardband.web import idle_timeout, server
from tests.support.dashboard import pump_site, serving


def test_beyond_loopback_an_account_is_needed_to_start_and_to_ask(tmp_path, monkeypatch):
    monkeypatch.setattr(server, "_is_exposed", lambda _: True)  # it still binds to loopback
    site = pump_site(tmp_path)
    with pytest.raises(UserError, match="guardband user add"), serving(site):
        pass
    with Store.open(site.database_url) as store:
        token = accounts.add_token(store, "erp", "viewer", 0)
    with serving(site) as plant:
        assert plant.web.get("/api/v1/alarms").status_code == 401
        for host, status in (("192.0.2.7:8080", 200), ("other.example", 421)):
            headers = {"Authorization": f"Bearer {token}", "Host": host}
            assert plant.web.get("/api/v1/alarms", headers=headers).status_code == status


@pytest.mark.parametrize(
    ("address", "is_exposed"),
    [("127.0.0.1", False), ("::1", False), ("0.0.0.0", True), ("::", True), ("fe80::1%eth0", True)],
)
def test_which_addresses_are_beyond_loopback(address, is_exposed):
    assert server._is_exposed(address) == is_exposed


def test_tls_needs_a_key_and_makes_the_cookie_secure(tmp_path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=mill"), datetime.timedelta(days=1)
    address = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    certificate = builder.add_extension(address, critical=False).sign(key, hashes.SHA256())
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (tmp_path / "cert.pem").write_bytes(certificate.public_bytes(pem))
    site = pump_site(tmp_path, web={"port": 0, "cert_file": "cert.pem", "key_file": "key.pem"})
    with pytest.raises(UserError, match="key_file"), serving(site):
        pass

    (tmp_path / "key.pem").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    trust = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    trust.load_verify_locations(tmp_path / "cert.pem")
    with serving(site, verify=trust) as plant:
        accounts.add_user(plant.store, "ana", "correct horse", "operator", 0)
        login = {"name": "ana", "password": "correct horse"}
        assert "secure" in plant.web.post("/api/v1/login", json=login).headers["set-cookie"].lower()
        with pytest.raises(httpx.TransportError):
            plant.web.get(plant.url.replace("https", "http"))


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site = pump_site(tmp_path, web={"port": taken.getsockname()[1]})
        with pytest.raises(UserError, match=r"port under \[web\]"), serving(site):
            pass


@pytest.mark.parametrize(
    "sent", [b"", b"GET / HT", b"GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n"]
)
def test_a_connection_without_a_complete_request_is_closed(alarmed, monkeypatch, sent):
    monkeypatch.setattr(idle_timeout, "IDLE_TIMEOUT_S", 0.2)
    with socket.create_connection(("127.0.0.1", alarmed.web.base_url.port), 60) as client:
        client.sendall(sent)
        with suppress(ConnectionError):
            while client.recv(4096):
                client.sendall(b"G")  # which ends uvicorn's own wait for a next request


def test_the_idle_timer_runs_only_while_no_request_is_open(monkeypatch):
    monkeypatch.setattr(idle_timeout, "IDLE_TIMEOUT_S", 0)
    transport = Mock(is_closing=lambda: False)

    async def let_timers_run():
        for _ in range(3):
            await asyncio.sleep(0)

    async def slow_app(*_):
        await let_timers_run()
        transport.close.assert_not_called()

    async def serve_one_request():
        protocol = idle_timeout.IdleTimeoutProtocol(asyncio.Protocol())
        protocol.connection_made(transport)
        protocol.data_received(b"")
        await idle_timeout.idle_timeout_middleware(slow_app)({}, None, None)
        await let_timers_run()

    asyncio.run(serve_one_request())
    transport.close.assert_called_once()


def test_pipelined_requests_are_all_answered(alarmed):
    request = b"GET /health HTTP/1.1\r\nHost: localhost\r\n"
    with socket.create_connection(("127.0.0.1", alarmed.web.base_url.port), 60) as client:
        client.sendall(request + b"\r\n" + request + b"Connection: close\r\n\r\n")
        with client.makefile("rb") as responses:
            assert responses.read().count(b"HTTP/1.1 200 ") == 2

import datetime
import ipaddress
import logging
import re
import socket
import ssl

import httpx
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from guardband.daemon.runner import unix_ms
from guardband.errors import UserError
from guardband.security import accounts
from guardband.store import Store
from guardband.web import server
from guardband.web.throttle import FREE_TRIES, LONGEST_WAIT_S, Throttle
from tests.support.dashboard import pump_site, serving

PASSWORD = "correct horse battery"
RECORD = {"kind": "service", "target": ["fan"]}


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    monkeypatch.setattr(accounts, "_SCRYPT", (16, 8, 1))


def log_in(plant, name="ana", password=PASSWORD):
    return plant.web.post("/api/v1/login", json={"name": name, "password": password})


def bearer(plant, name, role):
    return {"Authorization": f"Bearer {accounts.add_token(plant.store, name, role, 0)}"}


def routes(plant):
    paths = plant.web.get("/api/v1/openapi.json").json()["paths"]
    return [
        (method, re.sub("{.*}", "1", path))
        for path, methods in paths.items()
        for method in methods
        if path not in ("/health", "/api/v1/login", "/api/v1/logout")
    ]


def test_once_there_is_a_user_every_route_needs_an_account(plant):
    pages = [
        "/",
        "/machines",
        "/limits",
        "/log",
        "/payoff",
        "/alarms",
        "/api",
        "/api/v1/openapi.json",
    ]
    every = routes(plant) + [("GET", page) for page in pages]
    accounts.add_user(plant.store, "ana", PASSWORD, "operator", 0)
    assert {plant.web.request(*route).status_code for route in every} == {401}
    answer = plant.web.get("/machines/pump?period=day", headers={"Accept": "text/html"})
    assert answer.headers["location"] == "/login?then=%2Fmachines%2Fpump%3Fperiod%3Dday"
    assert plant.web.get("/health").json()["status"] == "ok"


def test_a_viewer_changes_nothing(plant):
    viewer = bearer(plant, "wall screen", "viewer")
    changes = [route for route in routes(plant) if route[0] != "get"]
    assert len(changes) > 10
    assert {plant.web.request(*each, headers=viewer).status_code for each in changes} == {403}
    assert "I fixed it" not in plant.web.get("/machines/pump", headers=viewer).text


def test_changes_bear_the_accounts_name_until_it_is_removed(plant, caplog, tmp_path):
    caplog.set_level(logging.DEBUG, "guardband")
    accounts.add_user(plant.store, "ana", PASSWORD, "operator", 0)
    token = bearer(plant, "erp", "operator")
    assert "httponly" in log_in(plant).headers["set-cookie"].lower()
    secrets = [PASSWORD, plant.web.cookies["guardband_login"], token["Authorization"][7:]]

    def add(body=RECORD, **options):
        return plant.web.post("/api/v1/records", json=body, **options)

    assert [add().json()["author"], add(headers=token).json()["author"]] == ["ana", "erp"]
    assert add(RECORD | {"author": "bo"}).json()["field"] == "author"
    refused = plant.web.post("/api/v1/login", json={"name": 1, "password": PASSWORD})
    stored = b"".join(
        file.read_bytes() for file in tmp_path.glob("guardband.db*") if file.is_file()
    )
    assert not any(
        each in refused.text + caplog.text or each.encode() in stored for each in secrets
    )

    accounts.add_user(plant.store, "bo", PASSWORD, "viewer", 0)
    accounts.remove(plant.store, "ana", "user")
    accounts.remove(plant.store, "erp", "token")
    assert [add().status_code, add(headers=token).status_code] == [401, 401]


def test_a_login_ends_at_logout_or_in_time(plant):
    accounts.add_user(plant.store, "ana", PASSWORD, "operator", 0)
    secret = log_in(plant).cookies["guardband_login"]
    assert accounts.of_login(plant.store, secret, unix_ms()).name == "ana"
    assert accounts.of_login(plant.store, secret, unix_ms() + accounts.LOGIN_MS) is None
    plant.web.post("/api/v1/logout")
    assert accounts.of_login(plant.store, secret, unix_ms()) is None


def test_guessing_is_slowed(plant):
    accounts.add_user(plant.store, "ana", PASSWORD, "operator", 0)
    answers = [log_in(plant, f"who {turn}", "guess") for turn in range(FREE_TRIES + 12)]
    assert [each.status_code for each in answers[:FREE_TRIES]] == [401] * FREE_TRIES
    assert any(each.status_code == 429 and each.headers["retry-after"] for each in answers)


def test_the_wait_doubles_to_a_limit_and_a_right_try_does_not_reset_it():
    throttle, now_s, waits_s = Throttle(), 0.0, []
    for _ in range(FREE_TRIES + 10):
        waits_s.append(throttle.attempt(["ana"], now_s))
        now_s += waits_s[-1]
        assert not waits_s[-1] or throttle.attempt(["ana"], now_s) == 0
    assert waits_s[FREE_TRIES - 1 :][:4] == [0, 2, 4, 8] and waits_s[-1] == LONGEST_WAIT_S
    throttle.was_right(["ana"])
    assert throttle.attempt(["ana"], now_s) > 0 == throttle.attempt(["bo"], now_s)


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


def test_a_proxys_name_is_served_only_with_an_account(tmp_path):
    with serving(pump_site(tmp_path, web={"port": 0, "hosts": ["Mill.example"]})) as plant:
        named = {"Host": "mill.example"}
        assert plant.web.get("/", headers=named).status_code == 401
        assert plant.web.get("/", headers=named | bearer(plant, "erp", "viewer")).status_code == 200


def test_tls(tmp_path):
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
        accounts.add_user(plant.store, "ana", PASSWORD, "operator", 0)
        assert "secure" in log_in(plant).headers["set-cookie"].lower()
        with pytest.raises(httpx.TransportError):
            plant.web.get(plant.url.replace("https", "http"))


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site = pump_site(tmp_path, web={"port": taken.getsockname()[1]})
        with pytest.raises(UserError, match=r"port under \[web\]"), serving(site):
            pass

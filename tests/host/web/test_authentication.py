import logging
import re

from guardband.domain.durations import unix_ms
from guardband.security import accounts
from guardband.web.api.public import LoginThrottle
from tests.support.dashboard import pump_site, serving

PASSWORD = "correct horse battery"
FREE_ATTEMPTS = LoginThrottle.FREE_ATTEMPTS
RECORD = {"kind": "service", "target": ["fan"]}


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


def test_changes_carry_the_accounts_name_until_it_is_removed(plant, caplog, tmp_path):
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
    answers = [log_in(plant, f"who {turn}", "guess") for turn in range(FREE_ATTEMPTS + 12)]
    assert [each.status_code for each in answers[:FREE_ATTEMPTS]] == [401] * FREE_ATTEMPTS
    assert any(each.status_code == 429 and each.headers["retry-after"] for each in answers)


def test_the_wait_doubles_to_a_limit_and_a_right_try_does_not_reset_it():
    throttle, now_s, waits_s = LoginThrottle(), 0.0, []
    for _ in range(FREE_ATTEMPTS + 10):
        waits_s.append(throttle.attempt(["ana"], now_s))
        now_s += waits_s[-1]
        assert not waits_s[-1] or throttle.attempt(["ana"], now_s) == 0
    assert waits_s[FREE_ATTEMPTS - 1 :][:4] == [0, 2, 4, 8] and waits_s[-1] == throttle.MAX_WAIT_S
    throttle.succeeded(["ana"])
    assert throttle.attempt(["ana"], now_s) > 0 == throttle.attempt(["bo"], now_s)


def test_a_proxys_name_is_served_only_with_an_account(tmp_path):
    with serving(pump_site(tmp_path, web={"port": 0, "hosts": ["Mill.example"]})) as plant:
        named = {"Host": "mill.example"}
        assert plant.web.get("/", headers=named).status_code == 401
        assert plant.web.get("/", headers=named | bearer(plant, "erp", "viewer")).status_code == 200

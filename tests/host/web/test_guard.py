import socket

import pytest

from guardband.web import guard
from guardband.web.guard import MAX_BODY_BYTES

JSON = {"Content-Type": "application/json"}
CLOSE = b'{"author": "Ana", "ids": [1]}'


@pytest.mark.parametrize(
    ("headers", "content", "status", "field"),
    [
        ({"Host": "other.example"}, CLOSE, 421, "Host"),
        ({"Host": "localhost.other.example"}, CLOSE, 421, "Host"),
        ({"Host": "other.example@localhost"}, CLOSE, 421, "Host"),
        ({"Origin": "https://other.example"}, CLOSE, 403, "Origin"),
        ({"Origin": "http://127.0.0.1:1"}, CLOSE, 403, "Origin"),
        ({"Origin": "null"}, CLOSE, 403, "Origin"),
        ({"Sec-Fetch-Site": "same-site"}, CLOSE, 403, "Origin"),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, CLOSE, 403, "Origin"),
        ({"X-Forwarded-For": "192.0.2.1"}, CLOSE, 401, "Authorization"),
        ({"X-Forwarded-Proto": "https"}, CLOSE, 401, "Authorization"),
        ({"Via": "1.1 proxy"}, CLOSE, 401, "Authorization"),
        ({"Content-Type": "text/plain"}, CLOSE, 415, "Content-Type"),
        ({}, b"", 422, "body"),
        ({}, b"{", 400, "body"),
        ({}, b'"\xff"', 400, "body"),
        ({}, b"[" * 50_000, 400, "body"),
        ({}, b'"' + b'\\"' * 30_000, 400, "body"),
        ({}, b"9" * 50_000, 400, "body"),
        ({}, b" " * MAX_BODY_BYTES + CLOSE, 413, "body"),
        ({}, [b" " * MAX_BODY_BYTES, CLOSE], 413, "body"),
        ({}, b'{"author": "Ana", "ids": [2], "ids": [1]}', 400, "ids"),
        ({}, b'{"author": "Ana", "ids": [NaN]}', 422, "ids"),
        ({}, b'{"author": "\\ud800", "ids": [1]}', 422, "author"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_refused_before_anything_changes(alarmed, headers, content, status, field):
    answer = alarmed.web.post("/api/v1/alarms/close", headers=JSON | headers, content=content)
    assert (answer.status_code, answer.json()["field"]) == (status, field)
    assert "default-src 'none'" in answer.headers["content-security-policy"]
    assert [alarm.state for alarm in alarmed.evaluate()] == ["new"]


def test_another_site_may_link_to_a_page_but_not_read_or_frame_it(alarmed):
    def status(destination):
        headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": destination}
        return alarmed.web.get("/", headers=headers).status_code

    assert [status(each) for each in ("document", "iframe", "empty")] == [200, 403, 403]


def test_brackets_in_a_note_are_not_nesting(plant):
    record = {"author": "Ana", "kind": "service", "target": ["fan"], "note": '\\"' + "[{" * 50}
    assert plant.web.post("/api/v1/records", json=record).json()["note"] == record["note"]


def test_a_body_that_never_arrives_times_out(alarmed, monkeypatch):
    monkeypatch.setattr(guard, "BODY_TIMEOUT_S", 0.05)
    with socket.create_connection(("127.0.0.1", alarmed.web.base_url.port), 60) as client:
        client.sendall(
            b"POST /api/v1/records HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n"
        )
        assert b" 408 " in client.recv(4096)


def test_a_proxy_that_adds_no_header_needs_a_login_too(alarmed):
    with socket.create_connection(("127.0.0.1", alarmed.web.base_url.port), 60) as client:
        client.sendall(b"GET /api/v1/alarms HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")
        assert b" 401 " in client.recv(4096)


@pytest.mark.parametrize("name", ["..%2Fapp.py", "..%5Capp.py", "nothing.js"])
def test_only_the_static_files_are_served(alarmed, name):
    assert alarmed.web.get(f"/static/1/{name}").status_code == 404

"""Every route, given what users paste or mistype."""

import re

import pytest

from guardband.security import accounts
from guardband.web.app import PROTECTED_ROUTERS
from tests.support.dashboard import pump_site, serving

MARKUP = "\"'><i id=pasted>{{7*7}}"
ROUTES = [
    (route.path, method)
    for router in PROTECTED_ROUTERS
    for route in router.routes
    for method in route.methods
]
HTML = {"Accept": "text/html"}


def filled(path, value):
    return re.sub("{.*?}", value, path)


def test_no_page_or_route_answers_without_a_login(plant):
    accounts.add_user(plant.store, "ana", "correct horse", "operator", 0)
    assert {"/metrics", "/log/new", "/api/v1/export/{kind}.csv"} < dict(ROUTES).keys()
    answers = [plant.web.request(method, filled(path, "1")) for path, method in ROUTES]
    assert {each.status_code for each in answers} == {401}


@pytest.mark.parametrize(
    "value", ["9" * 30, "-" + "9" * 30, str(2**31), "%00", "%ff%0d%0a", "%3Ci%3E"]
)
def test_a_malformed_path_segment_is_a_client_error(alarmed, value):
    faults = {}
    for path, method in ROUTES:
        if "{" in path:
            body = {"author": "Ana"} | ({"due_ms": 1} if path.endswith("done") else {})
            body |= {"note": "x"} if method == "PATCH" else {}
            options = {} if method == "GET" else {"json": body}
            answer = alarmed.web.request(method, filled(path, value), headers=HTML, **options)
            if not answer.is_client_error or ("<i>" in answer.text and "<html" in answer.text):
                faults[method, path] = answer.status_code
    assert faults == {}


def test_pasted_text_stays_text_on_every_page(tmp_path):
    general = {"name": MARKUP, "currency": "<i>", "database": "guardband.db"}
    assets = {"pump": {"title": MARKUP}, "fan": {}}
    with serving(pump_site(tmp_path, site=general, assets=assets)) as plant:
        plant.start().report(value=5.5, vibration="preventive")
        plant.evaluate()
        texts = dict.fromkeys(["author", "part", "cause", "note"], MARKUP)
        record = texts | {"kind": "failure", "target": ["pump/heat"], "symptoms": [MARKUP]}
        assert plant.web.post("/api/v1/records", json=record).status_code == 201
        paths = ["/", "/machines", "/machines/pump", "/limits", "/limits/bearing", "/log", "/log/1"]
        for path in [*paths, "/log/new?asset=pump", "/alarms", "/alarms/1", "/payoff"]:
            page = plant.web.get(path, headers=HTML)
            assert page.status_code == 200 and "&lt;i id=pasted&gt;{{7*7}}" in page.text
            assert "<i id" not in page.text and "<i>" not in page.text
        for path in ("/machines", "/machines/pump", "/log", "/log/new", "/alarms", "/alarms/1"):
            for name in ("target", "asset", "channel", "period", "state", "seen", "q", "offset"):
                page = plant.web.get(path, params={name: MARKUP + "\0"}, headers=HTML)
                assert page.status_code < 500 and "<i id" not in page.text, (path, name)

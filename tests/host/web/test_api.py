import re
from importlib.resources import files
from pathlib import Path

import pytest
import sqlalchemy as sa

from guardband.planning.site import schedules
from guardband.store.tables import metadata
from guardband_protocol import topics
from tests.support.brokers import Client
from tests.support.dashboard import pump_site, serving
from tests.support.messages import EPOCH_MS, up
from tests.support.waiting import until

ANA = {"author": "Ana"}
RECORD = ANA | {"kind": "service", "target": ["pump"]}
BEARING = ANA | {"target": "bearing"}


def get(plant, route, **query):
    answer = plant.web.get(f"/api/v1/{route}", params=query)
    assert answer.status_code == 200, answer.text
    return answer.json()


def post(plant, route, body, method="POST"):
    answer = plant.web.request(method, f"/api/v1/{route}", json=body)
    assert answer.is_success, answer.text
    return answer.json()


def everything(plant):
    with plant.store.read() as connection:
        tables = [table for table in metadata.sorted_tables if table.name != "cursors"]
        return {table.name: connection.execute(sa.select(table)).all() for table in tables}


def test_from_an_alarm_to_a_withdrawn_record(tmp_path, database_url):
    with serving(pump_site(tmp_path, database_url)) as plant:
        plant.start().wait(5)
        verdict = {"at_ms": 6000, "channel": "heat", "verdict": "main", "value": 7.5, "version": 1}
        report = up(topics.REPORT, seq=99, epoch_ms=EPOCH_MS, verdicts=[verdict])
        with Client(plant.daemon.broker_port, "nothing") as node:
            node.publish(report.topic, report.payload)
            [alarm] = until(lambda: get(plant, "alarms", node="pump")["alarms"])
        assert (alarm["title"], alarm["state"]) == ("heat is past its main limit", "new")
        assert get(plant, "assets", state="main")["assets"][0]["title"] == "Feed pump"

        chosen = ANA | {"ids": [alarm["id"]]}
        post(plant, "alarms/shelve", chosen | {"duration_s": 60})
        assert get(plant, "work-list")["jobs"] == []
        post(plant, "alarms/unshelve", chosen)
        post(plant, "alarms/acknowledge", chosen | {"reason": "on my way"})
        logged = post(plant, "records", RECORD | {"part": "seal", "symptoms": ["Drip"]})
        until(lambda: get(plant, "alarms", closed=True)["total"])

        first = get(plant, "alarm-events", limit=2)
        events = first["events"] + get(plant, "alarm-events", after=first["last_id"])["events"]
        assert [(event["kind"], event["author"]) for event in events] == [
            ("raised", None),
            *((kind, "Ana") for kind in ("shelved", "unshelved", "acknowledged", "closed")),
        ]
        right = post(plant, f"records/{logged['id']}", ANA | {"kind": "failure"}, "PATCH")
        assert (right["kind"], right["part"], right["symptoms"]) == ("failure", "seal", ["drip"])
        assert get(plant, "advice/fan", seen="drip")["causes"][0]["part"] == "seal"
        assert get(plant, "payoff")["so_far"]["cost"] == 1000
        post(plant, f"records/{right['id']}/withdraw", ANA)
        assert [r["withdrawn_by"] for r in get(plant, "records", target="pump")["records"]] == [
            "Ana"
        ] * 2
        for page in ("/", "/machines", "/machines/pump", "/limits/bearing", "/log", "/payoff"):
            assert plant.web.get(page).status_code == 200


def test_limits_are_overridden_rolled_back_and_drawn_as_they_held(plant):
    def limit(change):
        return change["tolerance"]["high"]["preventive"]

    assert limit(post(plant, "limits/override", BEARING | {"limits": [4], "vote": [2, 3]})) == 4
    plant.send(topics.REPORTED, version=2)
    plant.report(value=3.0)
    view = get(plant, "classes/bearing")
    assert view["held"] and [node["state"] for node in view["nodes"]] == ["confirmed", "pending"]
    trend = get(plant, "trends/pump/vibration")
    assert trend["values"] == [1, 3]
    assert [value for _, value in trend["limits"][1]["points"]] == [5, 5, 4, 4]
    assert limit(post(plant, "limits/roll-back", BEARING)) == 5
    assert not post(plant, "limits/release", BEARING)["held"]
    assert [c["author"] for c in get(plant, "changes", target="bearing")["changes"]][:3] == [
        "Ana"
    ] * 3


def test_an_inspection_is_done_once(plant):
    wanted = schedules.ScheduleRequest("fan", "Check the belt", [1, 1000], renews=False)
    schedules.accept(plant.site, plant.store, wanted, "Ana", plant.now_ms - 2000)
    job = get(plant, "work-list")["jobs"][0]["inspection"]
    route, body = f"inspections/{job['schedule_id']}/done", ANA | {"due_ms": job["due_ms"]}
    assert "Check the belt" in plant.web.get("/").text
    assert post(plant, route, body)["next"]["state"] == "upcoming"
    assert plant.web.post(f"/api/v1/{route}", json=body).status_code == 409
    assert "Check the belt" in plant.web.get("/api/v1/inspections.ics").text


def test_a_time_without_an_offset_is_the_sites(tmp_path):
    with serving(pump_site(tmp_path, site={"time_zone": "Europe/Berlin"})) as plant:
        times = ("2023-07-01T02:00", "2023-07-01T00:00Z")
        assert {post(plant, "records", RECORD | {"at": at})["at_ms"] for at in times} == {
            1688169600000
        }


@pytest.mark.parametrize(
    ("route", "body", "status", "field"),
    [
        ("alarms/acknowledge", {"ids": [1]}, 422, "author"),
        ("alarms/acknowledge", {"ids": [1], "author": " "}, 422, "author"),
        ("alarms/acknowledge", ANA | {"ids": ["1"]}, 422, "ids"),
        ("alarms/acknowledge", ANA | {"ids": [1, 10**30]}, 404, "ids"),
        ("alarms/close", ANA | {"ids": [1], "resaon": "x"}, 422, "resaon"),
        ("alarms/close", ANA | {"ids": [1], "reason": "a\0b"}, 422, "reason"),
        ("alarms/close", [1], 422, "body"),
        ("alarms/shelve", ANA | {"ids": [1], "duration_s": 1e300}, 422, "duration_s"),
        ("records", RECORD | {"kind": "mended"}, 422, "kind"),
        ("records", RECORD | {"target": []}, 422, "target"),
        ("records", RECORD | {"target": ["pump", "pmup"]}, 422, "target"),
        ("records", RECORD | {"at": "yesterday"}, 422, "at"),
        ("records", RECORD | {"at": "9999-12-31T23:59"}, 422, "at"),
        ("records", RECORD | {"at": "0001-01-01"}, 422, "at"),
        ("records", RECORD | {"duration_s": -1}, 422, "duration_s"),
        ("records", RECORD | {"note": "x" * 2001}, 422, "note"),
        ("records", RECORD | {"symptoms": ["a\0"]}, 422, "symptoms"),
        ("records/99/withdraw", ANA, 404, "id"),
        ("changes/1/approve", ANA, 409, "id"),
        (f"changes/{10**30}/reject", ANA, 404, "id"),
        ("limits/override", BEARING | {"limits": [8]}, 422, "limits"),
        ("limits/override", BEARING | {"limits": [True]}, 422, "limits"),
        ("limits/override", BEARING | {"vote": [3, 2]}, 422, "vote"),
        ("limits/override", BEARING | {"smooth": 0}, 422, "smooth"),
        ("limits/override", BEARING | {"max_age_s": -5}, 422, "max_age_s"),
        ("limits/override", ANA | {"target": "gear", "limits": [4]}, 422, "target"),
        ("limits/roll-back", BEARING | {"to": 99}, 404, "to"),
        ("limits/release", BEARING, 422, "target"),
        ("inspections/1/done", ANA | {"due_ms": 5}, 404, "id"),
        ("alarms?node=x%00", None, 422, "node"),
        ("alarms?nod=pump", None, 422, "nod"),
        ("alarms?limit=0", None, 422, "limit"),
        ("alarms/x", None, 422, "id"),
        ("assets/gear", None, 404, "asset"),
        ("trends/pump/gear", None, 404, "channel"),
        ("trends/pump/heat?since_ms=9&until_ms=9", None, 422, "since_ms"),
        (f"trends/pump/heat?until_ms={10**30}", None, 422, "until_ms"),
        ("classes/gear", None, 404, "name"),
        ("nothing", None, 404, "path"),
    ],
)
def test_a_bad_request_names_its_field_and_changes_nothing(alarmed, route, body, status, field):
    before = everything(alarmed)
    answer = alarmed.web.request("GET" if body is None else "POST", f"/api/v1/{route}", json=body)
    assert (answer.status_code, answer.json()["field"]) == (status, field), answer.text
    assert everything(alarmed) == before


def test_no_odd_value_in_any_parameter_is_a_server_error(alarmed):
    usual = {"id": "1", "asset": "pump", "channel": "pump/heat", "name": "bearing"}
    for path, methods in get(alarmed, "openapi.json")["paths"].items():
        parameters = methods.get("get", {}).get("parameters", [])
        for parameter in parameters if "export" not in path else []:
            for odd in ("0", "-1", "9" * 30, "nan", "%00", "%ff", "é" * 300):
                name, is_query = parameter["name"], parameter["in"] == "query"
                url = path.format(**usual | ({} if is_query else {name: odd}))
                answer = alarmed.web.get(url + f"?{name}={odd}" * is_query)
                assert answer.status_code < 500, (url, name, odd)


def test_every_route_is_documented_and_the_forms_use_no_other(alarmed):
    paths = get(alarmed, "openapi.json")["paths"]
    manual = (Path(__file__).parents[3] / "docs/api.md").read_text(encoding="utf-8")
    assert [p for p in paths if p.removeprefix("/api/v1") not in manual and "export" not in p] == []
    assert all(each.get("description") for methods in paths.values() for each in methods.values())
    for template in files("guardband.web").joinpath("templates").iterdir():
        for route in re.findall(r'data-api="([^"]+)"', template.read_text(encoding="utf-8")):
            assert re.sub(r"{{ \S+\.id }}", "{id}", route) in paths or "{{ route }}" in route

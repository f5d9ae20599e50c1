import pytest
from prometheus_client.parser import text_string_to_metric_families

from guardband.store import counters
from tests.support.dashboard import pump_site, serving
from tests.support.inboxes import SECRET


def scrape(plant, **query):
    answer = plant.web.get("/metrics", params=query)
    assert answer.headers["content-type"].startswith("text/plain; version=0.0.4")
    assert SECRET not in answer.text
    samples = [s for family in text_string_to_metric_families(answer.text) for s in family.samples]
    found = {
        (s.name.removeprefix("guardband_"), *(s.labels[key] for key in sorted(s.labels))): s.value
        for s in samples
    }
    assert len(found) == len(samples)
    return found


def test_the_site_reads_back_and_a_silent_channel_has_no_value(tmp_path, database_url):
    notify = {"crew": {"url": f"json://127.0.0.1/{SECRET}"}}  # nothing here sends
    with serving(pump_site(tmp_path, database_url, notify=notify)) as plant:
        plant.start().report(value=7.5, vibration="main")
        plant.evaluate()
        with plant.store.write() as connection:
            counters.add(
                connection, [counters.Count(n, counters.SHED, 2, 0) for n in plant.site.nodes]
            )
        wanted = {
            ("broker_connected",): 1,
            ("nodes", "online"): 2,
            ("channels", "ok"): 3,
            ("tolerance_sets", "confirmed"): 2,
            ("alarms", "main", "new"): 1,
            ("alarms", "fault", "new"): 0,
            ("proposals",): 0,
            ("ingest_problems_total", "shed_messages"): 4,
            ("notifications_waiting", "crew"): 0,
            ("node_up", "pump"): 1,
            ("node_heard_timestamp_seconds", "pump"): plant.now_ms / 1000,
            ("channel_state", "pump", "vibration", "pump", "main"): 1,
            ("channel_value", "vibration", "pump", "mm/s"): 7.5,
            ("channel_limit", "vibration", "preventive", "pump", "high"): 5,
        }
        found = scrape(plant)
        assert {key: found.get(key) for key in wanted} == wanted
        assert not any("pump" in key for key in scrape(plant, detail="false"))
        plant.wait(600)
        found = scrape(plant)
        assert (found["node_up", "pump"], found["channels", "silent"]) == (0, 4)
        assert not any(key[0] == "channel_value" for key in found)


def test_names_stay_labels(tmp_path):
    name, unit = 'Öl "a\\b"} 9', "x\nguardband_forged 1"
    nodes = {"pump": {"channels": {name: {"unit": unit}}}}
    with serving(pump_site(tmp_path, nodes=nodes, assets={})) as plant:
        assert scrape(plant.start())["channel_value", name, "pump", unit] == 1


@pytest.mark.parametrize("path", ["/metrics", "/api/v1/export/readings.csv"])
def test_beyond_loopback_it_needs_a_token(tmp_path, path):
    with serving(pump_site(tmp_path, web={"port": 0, "hosts": ["mill.example"]})) as plant:
        assert plant.web.get(path).status_code == 401

import csv
import io
import itertools
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from guardband.daemon.runner import Daemon
from guardband.history.dataset import HistoryDataset
from guardband.history.unit_history import read_history
from guardband.integrations.export import export, text_cell
from guardband.records import work_log
from guardband.records.work_log import Details
from guardband.store import Store, nodes, pages, readings
from tests.support import plant as wearing
from tests.support.brokers import Client
from tests.support.dashboard import PumpPlant, pump_site, serving
from tests.support.messages import EPOCH_MS, acked, report, stored
from tests.support.waiting import until


def rows_of(data):
    assert data.startswith(b"\xef\xbb\xbf")
    rows = list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))
    assert all(None not in row and None not in row.values() for row in rows)
    return rows


def exported(plant, *arguments):
    return rows_of(b"".join(export(plant.site, plant.store, *arguments)))


def column(rows, name):
    return [row[name] for row in rows]


def test_each_log_comes_whole_across_pages(tmp_path, store, monkeypatch):
    monkeypatch.setattr(pages, "PAGE_ROWS", 2)
    plant = PumpPlant(pump_site(tmp_path), store).start()
    for value, verdict in ((5.5, "preventive"), (7.5, "main")):
        plant.report(value=value, vibration=verdict, heat=verdict, inlet=verdict)
    plant.evaluate()
    for note in ("one", 'Öl, "zwei"\nlines', "=1+1"):  # all at one millisecond
        details = Details("false_alarm", note=note)
        work_log.record(plant.site, store, "pump", details, "@ada", plant.now_ms)

    assert column(exported(plant, "readings", "pump/heat"), "value") == ["1.0", "5.5", "7.5"]
    assert len(exported(plant, "readings")) == len(exported(plant, "readings", "bearing")) == 10
    [reading] = exported(plant, "readings", "pump/heat", EPOCH_MS + 3000, EPOCH_MS + 4000)
    assert (reading["time"], reading["value"]) == ("2023-11-14T22:13:23.000+00:00", "5.5")
    verdicts = exported(plant, "verdicts", "pump/heat")
    assert column(verdicts, "verdict")[-2:] == ["preventive", "main"]
    assert sorted(column(exported(plant, "alarms"), "channel")) == ["heat", "inlet", "vibration"]
    log = exported(plant, "records", "pump/heat")
    assert column(log, "note") == ["one", 'Öl, "zwei"\nlines', "'=1+1"]
    assert log[0]["author"] == "'@ada"
    assert log[0]["channels"] == "pump/inlet, pump/vibration, pump/heat"
    assert exported(plant, "records", "fan") == exported(plant, "alarms", "fan") == []
    [change] = exported(plant, "tolerances", "fan")
    assert (change["high_preventive"], change["high_main"], change["low_main"]) == (
        "5.0",
        "7.0",
        "",
    )
    assert json.loads(change["tolerance"])["nominal"] == 1


@pytest.mark.parametrize(
    "written, cell",
    [
        *((each, "'" + each) for each in ("=A1", "+1", "-x", "@SUM(1)", " =A1", "\uff1dA1")),
        *((each, "'" + each) for each in ("007", "1/2", "1e5", "3-4")),
        *((each, each) for each in ("pump-1", "a = b", "6205 bearing", "")),
        ("\t=A1", "'\t'=A1"),
        ('a;"=A1', "a;'\"=A1"),
        ("a\n=A1", "a\n'=A1"),
        ("\x1b[2J", " [2J"),
    ],
)
def test_text_stays_text(written, cell):
    assert text_cell(written) == cell


def test_readings_read_back_through_import(cli, site_file, tmp_path):
    """Into names that differ only in punctuation, across the night on which clocks go back."""
    layout = {"a-b": ["c", "Öl, heiß"], "a": ["b-c", "=x"], "-n": ["1"], "1": ["2"]}
    plan = {node: {"channels": {name: {} for name in names}} for node, names in layout.items()}
    site = site_file(site={"time_zone": "Europe/Berlin"}, nodes=plan)
    random = np.random.default_rng(0)
    with Store.open(site.database_url) as store:
        PumpPlant(site, store)
        with store.write() as connection:
            rows = [
                (id_, 1_698_530_000_123 + 600_001 * at, float(random.normal() * 10.0 ** (at - 20)))
                for id_ in nodes.channel_ids(connection).values()
                for at in range(40)
            ]
            readings.add(connection, rows)
        before = {key: stored(store, *key) for key in site.places}
    assert cli("export", "readings", "--output", tmp_path / "out.csv").code == 0

    copy = site_file(site={"database": "copy.db"}, nodes=plan)
    assert cli("import", tmp_path / "out.csv", "--json").json["imported"]["readings_added"] == 240
    with Store.open(copy.database_url) as store:
        assert {key: stored(store, *key) for key in site.places} == before


def test_one_channel_with_a_gap_and_two_lives_reads_back(cli, site_file, file_store, tmp_path):
    site_file(**wearing.site_tables())
    plant = wearing.Plant(file_store)
    for _ in range(2):
        plant.read([1.234, None, 2.5])
        plant.end()
    assert cli("export", "readings", "pump-1", "--output", tmp_path / "out.csv").code == 0
    site_file(site={"database": "copy.db"}, **wearing.site_tables())
    imported = cli("import", tmp_path / "out.csv", "--json").json["imported"]
    assert imported["channels"] == {"pump-1/vibration": "pump-1/vibration"}
    assert imported["readings_added"] == 4


def test_readings_feed_a_backtest_life_by_life(cli, site_file, file_store, tmp_path):
    site_file(**wearing.site_tables())
    plant = wearing.Plant(file_store)
    for kind in ["failure"] * 8 + ["service"] * 2:
        plant.read(np.cumsum(plant.random.gamma(4.0, 0.1, 30)))
        plant.end(kind)
    plant.read([0.5, 1.0])
    path = tmp_path / "out.csv"
    assert cli("export", "readings", "bearing", "--output", path).code == 0
    lives = column(rows_of(path.read_bytes()), "life")
    assert lives == [f"pump-1/vibration life {1 + at // 30}" for at in range(302)]
    read = HistoryDataset.of(read_history(path, unit="life")).lives()
    assert [life.ending for life in read] == ["failed"] * 8 + ["serviced"] * 2 + ["running"]
    costs = ("--preventive-cost", 1, "--failure-cost", 10, "--folds", 2, "--json")
    result = cli("backtest", path, "--unit", "life", *costs).json
    assert {each["unit"] for each in result["units"]} == set(lives)


def test_the_command_refuses_clearly_and_overwrites_nothing(cli, site_file, tmp_path):
    site_file(**wearing.site_tables())
    assert cli("export", "readings").out == "\ufefftime,channel,value,life,ending\r\n"
    out = tmp_path / "out.csv"
    for arguments, cause in (
        (["reading"], 'did you mean "readings"'),
        (["readings", "pump-9"], "no asset, node or channel"),
        (["readings", "--since", "soon"], "is not a time"),
        (["readings", "--since", "1h ago", "--until", "2h ago"], "after the start"),
    ):
        result = cli("export", *arguments, "--output", out)
        assert (result.code, cause in result.err, out.exists()) == (2, True, False)
    out.write_text("mine")
    assert (cli("export", "alarms", "--output", out).code, out.read_text()) == (2, "mine")


def test_the_route_streams_the_same_file(tmp_path):
    with serving(pump_site(tmp_path)) as plant:
        answer = plant.start().web.get("/api/v1/export/readings.csv?target=pump")
        assert answer.headers["content-type"] == "text/csv; charset=utf-8"
        assert answer.headers["transfer-encoding"] == "chunked"
        assert rows_of(answer.content) == exported(plant, "readings", "pump") != []
        for path, field in (
            ("nothing.csv", "kind"),
            ("alarms.csv?target=nobody", "target"),
            ("alarms.csv?since_ms=x", "since_ms"),
            ("alarms.csv?since_ms=5&until_ms=5", "until_ms"),
        ):
            refusal = plant.web.get(f"/api/v1/export/{path}")
            assert refusal.is_client_error and f'"{field}"' in refusal.text


def test_import_and_export_work_beside_a_daemon_that_is_taking_readings(
    cli, site_file, tmp_path, caplog
):
    rows = 40_000
    old = tmp_path / "old.csv"
    old.write_text("time,heat\n" + "".join(f"{1_600_000_000 + n},{n}\n" for n in range(rows)))
    site = site_file(
        broker={"port": 0}, nodes={"pump": {"channels": {"vibration": {}, "heat": {}}}}
    )
    finished = threading.Event()
    with Daemon(site) as daemon, Client(daemon.broker_port, "guardband/+/down/ack") as node:

        def keep_reporting():
            for sent in itertools.count(1):
                node.publish(*report(sent - 1))
                until(lambda: acked(node.received)[-1:] == [sent - 1])  # noqa: B023
                if finished.is_set():
                    return sent

        with ThreadPoolExecutor(1) as pool:
            reporting = pool.submit(keep_reporting)
            try:
                imported = cli("import", old, "--json").json["imported"]
                heat = rows_of(cli("export", "readings", "pump/heat").out.encode())
            finally:
                finished.set()
        live = rows_of(cli("export", "readings", "pump/vibration").out.encode())
    assert imported["readings_added"] == rows
    assert column(heat, "value") == [f"{n}.0" for n in range(rows)]
    assert len(live) == reporting.result() > 1
    assert "Traceback" not in caplog.text

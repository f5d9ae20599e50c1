"""Keep what this checkout stores, at a release: `python -m tests.releases.snapshot FOLDER`.

A real node watches a simulated pump, and reports to the real ingest, tuner and alarms. It is last
switched off with reports that the host has not seen. A released snapshot is never made again.
"""

import io
import json
import random
import shutil
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from guardband.alarms.evaluator import AlarmEvaluator
from guardband.config import load_site
from guardband.provision.node_settings import node_settings
from guardband.store import Store
from guardband.tuning import Tuner, apply_site
from tests.releases.interface import public_names
from tests.releases.stored import COLUMNS, Sensor, boot, command, contents, exchange
from tests.support.local_host import LocalHost

STEP_MS = 3_600_000
STEPS = 268
UNSENT_STEPS = 5
KEPT = ("guardband.toml", "guardband.db", "history.csv", "policy.json")


def snapshot(target):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        site_file = folder / "guardband.toml"
        command("init", "--site", site_file)
        site_file.write_text(site_file.read_text().replace('"10s"', '"1h"').replace('"1d"', '"2h"'))
        _learn_a_policy(folder)
        site = load_site(site_file)
        with Store.open(site.database_url) as store:
            node = _run_a_node(folder / "node", site, store)
        names = public_names(folder)
        _use_the_commands(site_file)
        expected = {"contents": contents(folder), "node": node}
        shutil.copytree(folder / "node", target / "node")
        for name in KEPT:
            shutil.copy(folder / name, target)
    (target / "expected.json").write_text(json.dumps(expected, separators=(",", ":")) + "\n")
    (target / "interface.txt").write_text("\n".join(names) + "\n")


def _learn_a_policy(folder):
    rng, lines = random.Random(1), ["pump,hours,rms"]
    for pump in range(8):
        hours, rms = 0, 1.8
        while rms < 7.3:
            lines.append(f"{pump},{hours},{rms + rng.gauss(0, 0.05):.2f}")
            hours, rms = hours + 1, rms + rng.gammavariate(2, 0.1)
    (folder / "history.csv").write_text("\n".join(lines) + "\n")
    costs = ("--preventive-cost", 400, "--failure-cost", 4000)
    history = (folder / "history.csv", *COLUMNS, "--main-limit", 7.1)
    command("optimise", *history, *costs, "--out", folder / "policy.json")


def _run_a_node(flash, site, store):
    start_ms = (int(time.time() * 1000) // STEP_MS - STEPS - UNSENT_STEPS) * STEP_MS
    host, tuner = LocalHost(store, site), Tuner(site, store)
    alarms = AlarmEvaluator(store, start_ms)
    apply_site(site, store, start_ms)
    tuner.step(start_ms)
    flash.mkdir()
    (flash / "settings.json").write_text(json.dumps(node_settings(site, "pump-1")))
    rng, sensor, wear = random.Random(2), Sensor(), 0.0
    node = boot(flash, 1, sensor)
    node.connected()
    for step in range(STEPS):
        uptime_ms, now_ms = step * STEP_MS, start_ms + step * STEP_MS
        wear += rng.gammavariate(2, 1.2)
        sensor.count = round(Sensor.count / 8 + wear)
        node.step(uptime_ms)
        node.flush()
        exchange(node, host, uptime_ms, now_ms)
        alarms.evaluate(site, now_ms, site.nodes)
        if node.channel_set.by_name["vibration"].calls_for_service:
            node.record("service", uptime_ms + 1000)
            exchange(node, host, uptime_ms + 1000, now_ms + 1000)
            tuner.step(now_ms + 2000, force=True)
            wear = 0.0
    node.disconnected()
    for step in range(STEPS, STEPS + UNSENT_STEPS):
        node.step(step * STEP_MS)
    node.shut_down(step * STEP_MS)
    return {
        "version": node.channel_set.version,
        "tolerances": node.tolerances.pushed,
        "age_s": node.channel_set.by_name["vibration"].age_s,
        "unsent_readings": UNSENT_STEPS,
    }


def _use_the_commands(site_file):
    def on_site(line, *more):
        command(*line.split(), *more, "--site", site_file)

    on_site("record false-alarm pump-1 --author crew --at", "9h ago", "--note", "Kühler, =1+1")
    on_site("tolerances set pump-bearing --limit 5.5 --author crew --reason", "new seals")
    on_site("plan inspect every --life 150 --service-time 0.5 --accept pump-1 --time-unit d")
    on_site("token add erp --viewer")
    with patch("sys.stdin", io.StringIO("a fixture's password\n")):
        on_site("user add crew")


if __name__ == "__main__":
    snapshot(Path(sys.argv[1]))

"""Follows a site from inside the real Home Assistant, which needs a Python of its own.

python -m benchmarks.home_assistant PYTHON_WITH_HOME_ASSISTANT
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from guardband.daemon.runner import Daemon
from guardband.integrations.home_assistant import HomeAssistant
from tests.support.brokers import Mosquitto
from tests.support.dashboard import PumpPlant, pump_site

PEER = Path(__file__).parents[1] / "tests" / "support" / "home_assistant_peer.py"
VERDICT = "sensor.pump_vibration_verdict"


@contextmanager
def home_assistant(python, folder, port):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([python, "-I", PEER, folder, str(port)], **pipes) as peer:

        def expect(what, holds):
            started_s = time.monotonic()
            while True:
                print(file=peer.stdin, flush=True)
                states = json.loads(peer.stdout.readline())
                if holds(states):
                    break
                assert time.monotonic() - started_s < 120, (what, states)
                time.sleep(0.1)
            print(f"{time.monotonic() - started_s:5.1f} s  {what}", flush=True)

        yield expect


def main(python):
    with tempfile.TemporaryDirectory() as folder, Mosquitto(folder) as broker:

        def site(**nodes):
            tables = {name: {"channels": channels} for name, channels in nodes.items()}
            return pump_site(folder, broker=broker.table, home_assistant={}, nodes=tables)

        vibration = {"vibration": {"class": "bearing"}}
        plant = PumpPlant(site(pump=vibration | {"温度 {{ 1/0 }}'": {}}, fan=vibration))
        task = HomeAssistant()
        with Daemon(plant.site, tasks=[task], clock=lambda: plant.now_ms) as daemon:
            plant.use(daemon.store)
            plant.start().report(value=5.5, vibration="preventive")
            wanted = {
                "binary_sensor.pump_connected": "on",
                "sensor.pump_vibration": "5.5",
                "sensor.pump_vibration_preventive_limit": "5.0",
                "sensor.pump_vibration_main_limit": "7.0",
                "sensor.pump_1_0": "5.5",
                VERDICT: "preventive",
            }
            for what in ("started, and shows the site", "restarted, and shows it again"):
                with home_assistant(python, folder, broker.port) as expect:
                    expect(what, lambda states: wanted.items() <= states.items())
                    if what.startswith("started"):
                        continue
                    daemon.site = site(pump=vibration)
                    expect("a channel and a node are removed", lambda states: len(states) == 5)
                    plant.wait(600)
                    expect("silent", lambda s: set(s.values()) == {"off", "unavailable"})
                    plant.report(vibration="ok")  # not by the broker, so it waits for a round
                    expect("heard again", lambda states: states[VERDICT] == "ok")
                    daemon.publish = lambda *_: None  # as if it was killed, without a last message
                    expect("daemon dead", lambda s: set(s.values()) == {"unavailable"})


if __name__ == "__main__":
    main(sys.argv[1])

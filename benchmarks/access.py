"""A plant-wide reconnect, a long backlog and a flood, on both brokers.

python -m benchmarks.access [--nodes N] [--broker KIND]
"""

import argparse
import multiprocessing
import resource
import select
import socket
import statistics
import subprocess
import sys
import threading
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

from benchmarks.speed import usage
from guardband.store import Store, counters
from guardband.transport import packets
from guardband.transport.link import MAX_NODE_BYTES_PER_S, MESSAGE_COST_BYTES
from tests.support.brokers import BROKERS, LOOPBACK
from tests.support.messages import counted, report
from tests.support.raw_mqtt import RawClient, sized
from tests.support.secured_site import SecuredSite, drain_a_backlog
from tests.support.serving import ServeProcess
from tests.support.waiting import until

BACKLOG_READINGS = 20_000
FLOOD_S = 4
# Readings a report, and quality of service. Each comes from a node that has a clean record.
FLOODS = {"fan-1": (1, 0), "fan-2": (1, 1), "fan-3": (1000, 1)}
MAX_FLOOD_REPORTS = 20_000_000


def cli(*arguments):
    command = [sys.executable, "-m", "guardband", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    return SimpleNamespace(code=done.returncode, out=done.stdout, err=done.stderr)


@contextmanager
def served(kind, nodes, *setup):
    with (
        TemporaryDirectory() as folder,
        SecuredSite(cli, Path(folder), kind, *setup, nodes=nodes) as plant,
        ServeProcess(Path(folder), tomllib.loads(plant.file.read_text())) as daemon,
    ):
        plant.broker_pid = (plant.mosquitto or daemon).process.pid
        time.sleep(1)  # for the background tasks' first ticks
        yield plant


def reconnect(plant, names):
    def join(name):
        line = plant.connect(name)
        assert line.is_accepted and line.subscribe(f"guardband/{name}/down/+")

    began_s, began_cpu_s = time.perf_counter(), usage.cpu_s(plant.broker_pid)
    with ThreadPoolExecutor(50) as pool:
        list(pool.map(join, names))
    cpu_ms = 1000 * (usage.cpu_s(plant.broker_pid) - began_cpu_s) / len(names)
    return f"{time.perf_counter() - began_s:.1f} s, {cpu_ms:.2f} ms of the broker's CPU each"


def flood(broker, node, password, readings_each, quality, sent):
    """Valid reports, as fast as the broker takes them, with no wait for any answer."""
    line = RawClient(broker.port, broker.ca_file).log_in(node, password)
    # Its receipts are thrown away beneath TLS, whose state two threads cannot share.
    raw = socket.fromfd(line.socket.fileno(), socket.AF_INET, socket.SOCK_STREAM)
    threading.Thread(target=discard, args=[raw], daemon=True).start()
    pairs = [[n, 1.5] for n in range(readings_each)]
    topic, payload, _ = report(123456789, node=node, readings={"vibration": pairs})
    body = sized(topic) + b"\0\1" * quality + payload
    before, after = packets.packet(packets.PUBLISH, body, quality << 1).split(b"123456789")
    batch = max(1, 200 // readings_each)
    for start in range(10**8, 10**8 + MAX_FLOOD_REPORTS, batch):
        seqs = range(start, start + batch)
        line.socket.sendall(b"".join([b"%s%d%s" % (before, seq, after) for seq in seqs]))
        sent.value += batch


def discard(raw):
    while select.select([raw], [], []) and raw.recv(1 << 16):
        time.sleep(0.01)


def acknowledgements(plant, seqs, for_s):
    line, waits_ms, end_s = plant.connect("witness"), [], time.monotonic() + for_s
    line.subscribe("guardband/witness/down/ack")
    while time.monotonic() < end_s:
        began_s = time.perf_counter()
        line.received.clear()
        line.publish(*report(next(seqs), node="witness"))
        line.wait_for("guardband/witness/down/ack")
        waits_ms.append(1000 * (time.perf_counter() - began_s))
        time.sleep(0.02)
    line.close()
    median_ms = statistics.median(waits_ms)
    return f"median {median_ms:.0f} ms, worst {max(waits_ms):.0f} ms of {len(waits_ms)}"


def refused(plant, node):
    with Store.open(plant.site.database_url) as store:
        return counted(store).get((node, counters.FLOOD), 0)


def measure_logins(plant, names):
    words = "with" if plant.site.broker.uses_tls else "without"
    print(f"  {len(names):,} logins {words} TLS:", reconnect(plant, names))


def measure_backlog(plant):
    drain_s = drain_a_backlog(plant.site, BACKLOG_READINGS)
    # A full report has 64 readings of about 20 bytes.
    share = BACKLOG_READINGS * (20 + MESSAGE_COST_BYTES / 64) / drain_s / MAX_NODE_BYTES_PER_S
    print(f"  a backlog drains at {BACKLOG_READINGS / drain_s:,.0f} readings a second,", end="")
    print(f" about {share:.0%} of the limit; refused: {refused(plant, 'pump')}")


def measure_floods(plant):
    seqs, context = count(), multiprocessing.get_context("fork")
    print("  acknowledgement, no flood:", acknowledgements(plant, seqs, 1))
    for node, (readings_each, quality) in FLOODS.items():
        sent = context.Value("q", 0, lock=False)
        arguments = plant.site.broker, node, plant.password(node), readings_each, quality, sent
        flooder = context.Process(target=flood, args=arguments)
        flooder.start()
        try:
            until(lambda sent=sent: sent.value)
            began_s = time.monotonic()
            waits = acknowledgements(plant, seqs, FLOOD_S)
            rate = sent.value / (time.monotonic() - began_s)
            assert flooder.is_alive()
        finally:
            flooder.kill()
            flooder.join()
        time.sleep(1.2)  # for the counters to be saved
        print(f"  beside {rate:,.0f} {readings_each}-reading reports a second", end=" ")
        print(f"at QoS {quality}: {waits}; refused: {refused(plant, node):,}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=500)
    parser.add_argument("--broker", choices=BROKERS)
    chosen = parser.parse_args()
    max_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(chosen.nodes + 1000, max_files), max_files))
    names = [f"node-{number}" for number in range(chosen.nodes)]
    for kind in [chosen.broker] if chosen.broker else BROKERS:
        print(kind, flush=True)
        with served(kind, names, LOOPBACK, "--no-tls") as plant:
            measure_logins(plant, names)
        with served(kind, [*names, "pump", "witness", *FLOODS]) as plant:
            measure_logins(plant, names)
            measure_backlog(plant)
            measure_floods(plant)


if __name__ == "__main__":
    main()

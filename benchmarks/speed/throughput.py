"""How fast a flood of reports is stored and acknowledged, beside a subscriber that does nothing."""

import multiprocessing
import time
from typing import NamedTuple

import sqlalchemy as sa
from paho.mqtt import client as paho

from benchmarks.speed import usage
from benchmarks.speed.traffic import TrafficSource, publication
from guardband.store import Store
from guardband.store.tables import readings
from tests.support.brokers import LOOPBACK, Mosquitto
from tests.support.serving import ServeProcess
from tests.support.waiting import until

NODES = 1000


class Rate(NamedTuple):
    messages_per_s: float
    cpu_us_per_message: float


def flood(messages, readings_each):
    """The nodes take turns, so that hardly any two reports share an acknowledgement or a page."""
    epoch_ms = round(1000 * time.time()) - 86_400_000
    packets = []
    for number in range(messages):
        seq, node = divmod(number, NODES)
        places = range(seq * readings_each, (seq + 1) * readings_each)
        pairs = [[10_000 * place, round(4 + place * 37 % 101 / 100, 2)] for place in places]
        report = {"seq": seq, "oldest": seq, "epoch_ms": epoch_ms, "readings": {"wear": pairs}}
        packets.append(publication(f"node-{node}", "report", **report))
    return packets


def idle_subscriber(folder, packets):
    context = multiprocessing.get_context("spawn")
    ready, done = context.Event(), context.Event()
    with Mosquitto(folder) as broker, TrafficSource(broker.port) as traffic:
        process = context.Process(target=_count, args=(broker.port, len(packets), ready, done))
        process.start()
        try:
            ready.wait()
            return _timed(traffic, packets, process.pid, done.is_set)
        finally:
            process.kill()


def _count(port, expected, ready, done):
    def on_message(*_):
        nonlocal expected
        expected -= 1
        if not expected:
            done.set()

    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = on_message
    client.on_subscribe = lambda *_: ready.set()
    client.connect(LOOPBACK, port)
    client.subscribe("guardband/+/up/+", qos=1)
    client.loop_forever()


def daemon(folder, packets, readings_each):
    nodes = {f"node-{number}": {"channels": {"wear": {}}} for number in range(NODES)}
    with (
        Mosquitto(folder) as broker,
        ServeProcess(folder, {"broker": broker.table, "nodes": nodes}) as served,
        TrafficSource(broker.port) as traffic,
    ):
        time.sleep(2)  # for the background tasks' first ticks
        rate = _timed(traffic, packets, served.process.pid, lambda: traffic.acked >= len(packets))
    with Store.open(folder / "guardband.db") as store, store.read() as connection:
        stored = connection.scalar(sa.select(sa.func.count()).select_from(readings))
    assert stored == len(packets) * readings_each
    return rate


def _timed(traffic, packets, pid, is_done):
    data = b"".join(packets)
    began_s, began_cpu_s = time.perf_counter(), usage.cpu_s(pid)
    traffic.send(data)
    until(is_done, 300)
    wall_s, cpu_s = time.perf_counter() - began_s, usage.cpu_s(pid) - began_cpu_s
    return Rate(len(packets) / wall_s, 1e6 * cpu_s / len(packets))

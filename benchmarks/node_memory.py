"""An 8-channel node with a full backlog, under real MicroPython in a small heap.

    python -m benchmarks.node_memory [RECONNECTIONS [HEAP_KIB [CONNECTIONS_PER_PUSH]]]

It loads the files that `node flash` copies, and takes 1,000 samples between connections to a real
Mosquitto. The host acknowledges one report a connection, so the backlog stays full and is thinned
all the while, in the heap and in flash. The sensors are counters, and the modules that need
`machine` or `network` are not loaded. With CONNECTIONS_PER_PUSH, the host also sends new tolerances
for all channels that often.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import namedtuple
from pathlib import Path

from guardband.provision import bundle
from guardband_node import settings
from guardband_protocol import codec, topics, uplink
from tests.support import micropython
from tests.support.brokers import LOOPBACK, Client, Mosquitto

TARGET_KIB = 128
FLAT_BYTES = 2048
NAMES = [f"channel-{number}" for number in range(8)]
SAMPLES_PER_CONNECTION = 1000
NEVER = sys.maxsize
TOLERANCE = {"nominal": 1, "high": {"main": 8, "preventive": 6}, "smooth": 4, "vote": [2, 3]}
START = "import main; main.keep_heap_compact(); import asyncio, gc, soak; "
SOAK = START + "asyncio.run(soak.soak(*soak.build() + ({cycles}, {steps})))"
CODE_BYTES = START + "gc.collect(); print(gc.mem_alloc())"
BYTES_PER_SAMPLE = f"""{START}
def measure(channels, samples=10_000):
    gc.disable()
    before = gc.mem_alloc()
    for i in range(samples):
        channels[i % 8].add_reading(1000 + i * 7 % 8000)
        channels[i % 8].evaluate()
    return (gc.mem_alloc() - before) / samples
print(measure(soak.build()[0].channel_set.channels))
"""

State = namedtuple("State", "heap_bytes connections refused version reports dropped")


def node_settings(port):
    given = {
        "format": 1,
        "node": "soak",
        "mqtt": {"host": LOOPBACK, "port": port},
        "channels": [{"name": name} for name in NAMES],
        "tolerances": dict.fromkeys(NAMES, TOLERANCE),
    }
    return settings.check(given)


def flash(folder, port):
    mpy = int(micropython.run("-c", "import sys; print(sys.implementation._mpy)"))
    files = bundle.firmware(node_settings(port), mpy)
    files |= bundle.compiled({"soak.py": Path(__file__).with_name("node_soak_board.py")}, mpy)
    files["main.py"] = bundle.main_program()
    files["settings.json"] = json.dumps(node_settings(port)).encode()
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)


def run(folder, script, heap_kib=2048):
    """What the board prints, including any traceback."""
    return subprocess.run(
        [micropython.interpreter(), "-X", f"heapsize={heap_kib}k", "-c", script],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1800,
        cwd=folder,
        env=os.environ | {"MICROPYPATH": ":.frozen"},
    ).stdout


def slow_host(port, connections_per_push):
    """A host that acknowledges only one report per connection."""
    client = Client(port, topics.up("soak", "+"))
    connections, acknowledged = 0, 0

    def on_message(paho, _data, message):
        nonlocal connections, acknowledged
        kind = topics.split(message.topic)[2]
        decoded = uplink.decode("soak", kind, message.payload)
        if kind == topics.PRESENCE and decoded["online"]:
            connections += 1
        elif kind == topics.REPORT and acknowledged < connections:
            acknowledged = connections
            if connections % connections_per_push == 0:
                desired = {"version": connections, "channels": dict.fromkeys(NAMES, TOLERANCE)}
                paho.publish(topics.down("soak", topics.DESIRED), codec.encode(desired), qos=1)
            ack = codec.encode({"boot": decoded["boot"], "seqs": [decoded["seq"]]})
            paho.publish(topics.down("soak", topics.ACK), ack, qos=1)

    client.paho.on_message = on_message
    return client


def soak(folder, reconnections, heap_kib, connections_per_push=NEVER):
    """The node's state after each connection, and what went wrong."""
    board = folder / "board"
    script = SOAK.format(cycles=reconnections, steps=SAMPLES_PER_CONNECTION // len(NAMES))
    with Mosquitto(folder) as broker, slow_host(broker.port, connections_per_push):
        flash(board, broker.port)
        lines = run(board, script, heap_kib).splitlines()
    states = [State(*map(int, line.split())) for line in lines if line.replace(" ", "").isdigit()]
    problems = [line for line in lines if not line.replace(" ", "").isdigit()]
    if len(states) < reconnections:
        problems.append(f"it stopped after {len(states)} connections")
    for number, state in enumerate(states, 1):
        pushed = number - number % connections_per_push
        if (state.connections, state.refused, state.version) != (number, 0, pushed):
            return states, [*problems, f"after connection {number}: {state}"]
    return states, problems


def main(reconnections=1000, heap_kib=TARGET_KIB, connections_per_push=NEVER):
    print(f"{reconnections * SAMPLES_PER_CONNECTION:,} samples in {heap_kib} KiB")
    with tempfile.TemporaryDirectory() as name:
        states, problems = soak(Path(name), reconnections, heap_kib, connections_per_push)
        code_bytes = int(run(Path(name, "board"), CODE_BYTES))
        bytes_per_sample = float(run(Path(name, "board"), BYTES_PER_SAMPLE))
    print(f"loaded code: {code_bytes:,} bytes")
    print(f"normalise, grade and vote: {bytes_per_sample:g} bytes a sample (target 0)")
    if problems:
        print("failed:", *problems, sep="\n  ")
        return 1
    heap, last = [state.heap_bytes for state in states], states[-1]
    growth = max(heap[len(heap) // 2 :]) - max(heap[: len(heap) // 2])
    print(
        f"connections: {last.connections:,}; sets applied: {last.version // connections_per_push}"
    )
    print(f"backlog: {last.reports} reports; {last.dropped:,} entries thinned out")
    print(f"most in use between connections: {max(heap):,} bytes")
    print(f"second half over first: {growth:+} bytes (target {FLAT_BYTES} or less)")
    return int(bytes_per_sample > 0 or growth > FLAT_BYTES)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

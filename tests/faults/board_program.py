"""A node under MicroPython, a hundred times as fast as life, that keeps a journal of all it does.

Each entry is written before the deed can reach anybody. Orders come on standard input, and it ends
when that does.
"""

import asyncio
import json
import select
import socket
import sys

from guardband_node import settings
from guardband_node.backlog import spill
from guardband_node.links import link, serial
from guardband_node.links.mqtt import MqttLink
from guardband_node.node import Node
from guardband_node.runtime import Runtime
from guardband_node.storage import Folder, Storage
from guardband_node.uptime import Uptime

LEVELS = (0, 4_000_000, 8_000_000)  # ok, preventive and main, whatever the set
NEVER_MS = 1 << 60

spill.WRITE_INTERVAL_MS //= 100
serial.ANNOUNCE_MS = 2000
JOURNAL = open("journal", "ab")  # noqa: SIM115


def note(*entry):
    JOURNAL.write(json.dumps(entry).encode() + b"\n")
    JOURNAL.flush()


class Clock(Uptime):
    ahead_ms = 0

    def uptime_ms(self):
        return super().uptime_ms() + self.ahead_ms


class Flash(Folder):
    """The power fails at the chosen step of storing a tolerance set."""

    steps_left = None

    def write(self, name, data):
        self._step(name, lambda: Folder.write(self, name, data[: len(data) // 2]))
        super().write(name, data)
        self._step(name)

    def rename(self, name, new_name):
        super().rename(name, new_name)
        self._step(name)

    def _step(self, name, last_deed=None):
        if self.steps_left is not None and name.startswith("tolerances"):
            self.steps_left -= 1
            if self.steps_left < 0:
                last_deed and last_deed()
                note("dying")
                while sys.stdin.read(1):  # stands still until it is killed
                    pass
                sys.exit()


class Sensor:
    """No value comes twice, so a value names its reading wherever it turns up."""

    gain, offset = 1, 0

    def __init__(self, number):
        self.number = number
        self.node = None

    def read(self):
        self.number += 1
        value = LEVELS[self.number // 11 * 7919 % 101 % 3] + self.number
        note("read", value, self.node.now_ms, self.node.has_room())
        return value


class WatchedNode(Node):
    now_ms = 0

    def watch(self, spill_files):
        self._spill_files, self._sent, self._dropped = spill_files, set(), 0
        add_note = self.backlog.add_note

        def watched(entry):
            if "verdict" in entry:
                note("verdict", entry["value"], entry["at_ms"], entry["verdict"])
            else:
                note("event", int(entry["detail"]), entry["at_ms"])
            add_note(entry)

        self.backlog.add_note = watched

    def has_room(self):
        """Whether flash and its wear budget would take a report now."""
        files = sum(isinstance(batch, spill.SpilledBatch) for batch in self.backlog._batches)
        return files < self._spill_files and self.backlog._spill.budget.writes > 0

    def step(self, uptime_ms):
        self.now_ms = uptime_ms
        super().step(uptime_ms)
        if self.backlog.origin.dropped != self._dropped:
            self._dropped = self.backlog.origin.dropped
            note("dropped", self.backlog.dropped_readings, self.backlog.dropped_events)

    def next_message(self, uptime_ms):
        message = super().next_message(uptime_ms)
        if message and message[0] == "report":
            report = json.loads(message[1])
            if (report["boot"], report["seq"]) not in self._sent:
                self._sent.add((report["boot"], report["seq"]))
                note("sent", report)
        return message

    def receive(self, kind, payload, uptime_ms, retained=False):
        answers = self.acks_received
        super().receive(kind, payload, uptime_ms, retained)
        if self.acks_received != answers:
            ack = json.loads(payload)
            note("acknowledged", ack["boot"], ack["seqs"])


class Board:
    def __init__(self, start):
        self.settings = checked = settings.check(start["settings"])
        self.clock, self.flash, self.sensor = Clock(), Flash("state"), Sensor(start["number"])
        storage = Storage(self.flash)
        node = WatchedNode(checked, {"wear": self.sensor}, storage, start["boot"], start["device"])
        self.node = self.sensor.node = node
        node.watch(checked["spill_files"])
        if checked["mqtt"]:
            self.link = MqttLink(node, checked, self.clock)
        else:
            cable = socket.socket()
            cable.connect(socket.getaddrinfo("127.0.0.1", start["cable_port"])[0][-1])
            self.link = serial.SerialLink(
                node, checked, self.clock, serial.StreamPort(cable, cable)
            )
        self.link.log = print
        self.link.reconnect_backoff = link.Backoff(50, 800)
        self.link.resend_backoff = link.Backoff(600, 2400)
        self._orders = select.poll()
        self._orders.register(sys.stdin, select.POLLIN)
        note("boot", node.boot, node.loss_bound.lost_at_most)

    def run_commands(self, _):
        while self._orders.poll(0):
            order, *details = _read_command()
            note("answer", getattr(self, order)(*details))

    def state(self):
        node = self.node
        return {
            "settled": not len(node.backlog),
            "version": node.channel_set.version,
            "channels": node.tolerances.pushed or {},
            "verdict": node.channel_set.by_name["wear"].verdict,
            "missed_samples": node.sampler.missed_samples,
        }

    def die_in_update(self, step):
        self.flash.steps_left = step

    def leap(self, duration_ms):
        self.clock.ahead_ms += duration_ms

    def overflow(self):
        """Live through an outage that is too long for the backlog, in an instant."""
        before = self.node.backlog.dropped_readings
        while self.node.backlog.dropped_readings < before + 50:
            self.leap(max(0, self.node.next_due_ms - self.clock.uptime_ms()))
            self.node.step(self.clock.uptime_ms())
        return self.node.backlog.dropped_readings - before

    def log_event(self):
        self.sensor.number += 1
        self.node.record("mark", self.clock.uptime_ms(), detail=str(self.sensor.number))

    def stop_sampling(self):
        self.node.sampler.next_due_ms = NEVER_MS
        self.log_event()


def _read_command():
    line = sys.stdin.readline()
    if not line.endswith("\n"):
        sys.exit()
    return json.loads(line)


def main():
    board = Board(_read_command())
    runtime = Runtime(board.node, board.clock, board.link)
    runtime.after_each_step(board.run_commands, 100)
    asyncio.run(runtime.run())


main()

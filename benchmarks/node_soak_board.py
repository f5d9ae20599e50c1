"""The MicroPython half of `node_memory`. It shares the node's heap, so it is kept small."""

import asyncio
import gc
import json

# In the flashed form, these share one module.
from guardband_node import Backoff, Folder, MqttLink, Node, Sensor, Storage


class Wave(Sensor):
    """A saw tooth that crosses both limits, and now and then gives nothing."""

    gain = 0.001

    def __init__(self, number):
        self.count = 1000 + 997 * number

    def read(self):
        self.count = 1000 + (self.count + 7003) % 8000
        return None if self.count == 2000 else self.count


class Clock:
    now_ms = 0

    def uptime_ms(self):
        return self.now_ms


def build():
    with open("settings.json") as file:
        settings = json.load(file)
    sensors = {channel["name"]: Wave(i) for i, channel in enumerate(settings["channels"])}
    node, clock = Node(settings, sensors, Storage(Folder("state")), 1), Clock()
    return node, MqttLink(node, settings, clock), clock


async def soak(node, link, clock, cycles, steps):
    """Prints a line for each connection."""
    link.reconnect_backoff = Backoff(1, 1)
    link.log = print
    for _ in range(cycles):
        for _ in range(steps):
            node.step(clock.now_ms)
            clock.now_ms += 10_000
        answers = node.acks_received
        task = asyncio.create_task(link.run())
        while node.acks_received == answers:
            assert not link.last_error
            await asyncio.sleep_ms(1)
        task.cancel()
        await asyncio.sleep_ms(1)
        gc.collect()
        print(
            gc.mem_alloc(),
            link.connections,
            node.refused_messages,
            node.channel_set.version,
            end=" ",
        )
        print(len(node.backlog), node.backlog.origin.dropped)

"""A fleet in this process, with no network: the same seed gives the same bytes."""

from collections.abc import Callable, Iterable
from typing import Any

from guardband_node.memory_folder import MemoryFolder
from guardband_node.storage import Storage
from guardband_protocol import topics
from guardband_sim.fleet.sim_node import SimNode

RawMessage = tuple[str, bytes, bool]  # topic, payload, retained


class LocalFleet:
    """`host` takes the messages that nodes have sent, if any, and returns its own messages."""

    def __init__(
        self, specs: list[dict[str, Any]], host: Callable[[list[RawMessage]], Iterable[RawMessage]]
    ) -> None:
        self.running: dict[str, SimNode] = {}
        self.step = 0
        self._host = host
        self._specs = {spec["settings"]["node"]: spec for spec in specs}
        self._flash = {name: MemoryFolder() for name in self._specs}
        self._boots = dict.fromkeys(self._specs, 0)
        for name in self._specs:
            self.power_on(name)

    def power_on(self, name: str) -> None:
        storage = Storage(self._flash[name])
        self.running[name] = SimNode(self._specs[name], storage, self.step, self._boots[name])
        self.running[name].node.connected()
        self._boots[name] += 1

    def power_off(self, name: str) -> None:
        del self.running[name]

    def run(self, steps: int, versions: dict[str, int]) -> dict[str, dict[str, Any]]:
        """Advance every node, pass messages until none is left, and return the nodes' statuses."""
        self.step += steps
        for sim_node in self.running.values():
            for _ in range(steps):
                sim_node.take_step()
            sim_node.node.flush()
        while self._exchange():
            pass
        return {name: each.status(versions.get(name, 0)) for name, each in self.running.items()}

    def _exchange(self) -> bool:
        sent = []
        for name, sim_node in self.running.items():
            while message := sim_node.node.next_message(sim_node.uptime_ms()):
                topic = topics.up(name, message[0], sim_node.settings["topic_root"])
                sent.append((topic, message[1], False))
        replies = list(self._host(sent))
        for topic, payload, _ in replies:
            *_, name, _, kind = topic.split("/")
            if name in self.running:
                self.running[name].node.receive(kind, payload, self.running[name].uptime_ms())
        return bool(sent or replies)

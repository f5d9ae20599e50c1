"""One node with its machines and their crews. Runs under CPython and MicroPython."""

from guardband_node import settings
from guardband_node.core.channel import Channel
from guardband_node.node import Node
from guardband_node.storage import Storage
from guardband_sim.fleet import REST_MS
from guardband_sim.plant.crew import Crew
from guardband_sim.plant.dice import Dice
from guardband_sim.plant.machine import Machine


class Post:
    """One channel's machine. To the node it is a sensor."""

    def __init__(self, description: dict, dice: Dice) -> None:
        self.machine = Machine(description, dice)
        self.crew = Crew(self.machine, description["lead_steps"])
        self.gain = self.machine.converter.gain
        self.offset = self.machine.converter.offset
        self.value = description["nominal"]
        self.endings: list[list] = []
        self._age_s = 0

    def read(self) -> int:
        self.value = self.machine.count * self.gain + self.offset
        return self.machine.count

    def wear(self, channel: Channel) -> None:
        if channel.age_s < self._age_s:  # the node has heard of a service recorded at the host
            self.crew.renew()
        self.machine.step()

    def attend(self, channel: Channel, step: int) -> str | None:
        ending = self.crew.attend(channel.calls_for_service)
        self._age_s = 0 if ending else channel.age_s
        if ending:
            self.endings.append([step, ending])
        return ending


class Station:
    """One boot of a node, which begins at the fleet's `step`. Its machines start as new."""

    def __init__(self, order: dict, storage: Storage, step: int = 0, boots: int = 0) -> None:
        self.settings = settings.check(order["settings"])
        periods_ms = {channel["period_ms"] for channel in self.settings["channels"]}
        if len(periods_ms) != 1:
            raise ValueError("the channels of a simulated node must share one period")
        self.step = self._first_step = step
        self._period_ms = periods_ms.pop()
        labels = (order["seed"], self.settings["node"], boots)
        # Sorted, because MicroPython's dictionaries keep no order.
        self._posts = [
            (name, Post(order["machines"][name], Dice(name, *labels)))
            for name in sorted(order["machines"])
        ]
        boot = int(Dice(*labels).uniform() * (1 << 30))
        self.node = Node(self.settings, dict(self._posts), storage, boot, f"simulated-{labels[1]}")

    def uptime_ms(self) -> int:
        return (self.step - self._first_step) * self._period_ms + REST_MS

    def take_step(self) -> dict:
        """Wear, read, judge and attend. Returns what happened, for the node's own record."""
        channels = self.node.channel_set.by_name
        self.step += 1
        for name, post in self._posts:
            post.wear(channels[name])
        read_ms = self.uptime_ms() - REST_MS
        self.node.step(read_ms)
        happened = {}
        for name, post in self._posts:
            ending = post.attend(channels[name], self.step)
            happened[name] = [post.value, channels[name].verdict, ending]
            if ending:
                self.node.record(ending, read_ms, [name])
        return {"step": self.step, "version": self.node.channel_set.version, "channels": happened}

    def is_settled(self, version: int) -> bool:
        """Whether the host has acknowledged everything, and the node has answered that set."""
        return self.node.settled and self.node.tolerances.answered_version >= version

    def status(self, version: int) -> dict:
        """The present state, with each ending since the last status: [step, kind]."""
        pushed = self.node.tolerances.pushed
        in_force = self.settings["tolerances"] if pushed is None else pushed
        channels = {}
        for name, post in self._posts:
            channels[name] = {
                "value": post.value,
                "verdict": self.node.channel_set.by_name[name].verdict,
                "tolerance": in_force.get(name),
                "endings": post.endings,
            }
            post.endings = []
        return {
            "settled": self.is_settled(version),
            "version": self.node.channel_set.version,
            "dropped_readings": self.node.backlog.dropped_readings,
            "dropped_events": self.node.backlog.dropped_events,
            "refused_messages": self.node.refused_messages,
            "channels": channels,
        }

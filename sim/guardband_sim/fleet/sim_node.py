"""One node with its machines and their crews. Runs under CPython and MicroPython."""

from guardband_node import settings
from guardband_node.core.channel import Channel
from guardband_node.node import Node
from guardband_node.storage import Storage
from guardband_sim.fleet import AFTER_READING_MS
from guardband_sim.plant.machine import Crew, Machine
from guardband_sim.plant.rng import Rng


class SimSensor:
    """The sensor of one channel, with the machine behind it and that machine's crew."""

    def __init__(self, spec: dict, rng: Rng) -> None:
        self._machine = Machine(spec, rng)
        self._crew = Crew(self._machine, spec["lead_steps"])
        self._age_s = 0
        self.gain = self._machine.converter.gain
        self.offset = self._machine.converter.offset
        self.value = spec["nominal"]
        self.endings: list[list] = []  # [step, kind]

    def read(self) -> int:
        self.value = self._machine.count * self.gain + self.offset
        return self._machine.count

    def step_machine(self, channel: Channel) -> None:
        if channel.age_s < self._age_s:  # a service was recorded at the host
            self._crew.renew()
        self._machine.step()

    def step_crew(self, channel: Channel, step: int) -> str | None:
        """Returns how the life ended, if it did."""
        ending = self._crew.step(channel.calls_for_service)
        self._age_s = 0 if ending else channel.age_s
        if ending:
            self.endings.append([step, ending])
        return ending


class SimNode:
    """One boot of a node, which begins at the fleet's `step`. Its machines start as new."""

    def __init__(self, spec: dict, storage: Storage, step: int = 0, boots: int = 0) -> None:
        self.settings = settings.check(spec["settings"])
        periods_ms = {channel["period_ms"] for channel in self.settings["channels"]}
        if len(periods_ms) != 1:
            raise ValueError("the channels of a simulated node must share one period")
        self._step = self._first_step = step
        self._period_ms = periods_ms.pop()
        node_name = self.settings["node"]
        labels = (spec["seed"], node_name, boots)
        # Sorted, because MicroPython's dictionaries keep no order.
        self._sensors = [
            (name, SimSensor(spec["machines"][name], Rng(name, *labels)))
            for name in sorted(spec["machines"])
        ]
        boot = int(Rng(*labels).uniform() * (1 << 30))
        self.node = Node(
            self.settings, dict(self._sensors), storage, boot, f"simulated-{node_name}"
        )

    def uptime_ms(self) -> int:
        return (self._step - self._first_step) * self._period_ms + AFTER_READING_MS

    def take_step(self) -> dict:
        """The machines wear, the node reads them, and the crews act. Returns a step log entry."""
        channels = self.node.channel_set.by_name
        self._step += 1
        for name, sensor in self._sensors:
            sensor.step_machine(channels[name])
        read_ms = self.uptime_ms() - AFTER_READING_MS
        self.node.step(read_ms)
        entries = {}
        for name, sensor in self._sensors:
            ending = sensor.step_crew(channels[name], self._step)
            entries[name] = [sensor.value, channels[name].verdict, ending]
            if ending:
                self.node.record(ending, read_ms, [name])
        return {"step": self._step, "version": self.node.channel_set.version, "channels": entries}

    def is_settled(self, version: int) -> bool:
        """Whether every report is acknowledged, and the node has answered that tolerance set."""
        return self.node.settled and self.node.tolerances.answered_version >= version

    def status(self, version: int) -> dict:
        """The present state, with the lives that have ended since the last status."""
        pushed = self.node.tolerances.pushed
        in_force = self.settings["tolerances"] if pushed is None else pushed
        channels = {}
        for name, sensor in self._sensors:
            channels[name] = {
                "value": sensor.value,
                "verdict": self.node.channel_set.by_name[name].verdict,
                "tolerance": in_force.get(name),
                "endings": sensor.endings,
            }
            sensor.endings = []
        return {
            "settled": self.is_settled(version),
            "version": self.node.channel_set.version,
            "refused_messages": self.node.refused_messages,
            "channels": channels,
        }

"""A node's channels together, under one versioned tolerance set."""

from guardband_node import unload
from guardband_node.core.channel import Channel
from guardband_node.core.rule import Rule
from guardband_protocol import Refused


class ChannelSet:
    def __init__(self, channels: list[Channel]) -> None:
        self.channels = channels
        self.by_name = {channel.name: channel for channel in channels}
        self.version = 0

    def compile(self, desired: dict) -> dict[str, Rule]:
        """The rules of a set, or Refused. Changes nothing, so the set can be stored first."""
        needs = _checked_needs(desired)
        sensors = {channel.name: channel.sensor_state for channel in self.channels}
        rules = {}
        for name, tolerance in desired["channels"].items():
            for needed in [name] + needs[name]:
                if needed not in sensors:
                    raise Refused(f"this node has no channel {needed}")
            try:
                rules[name] = Rule(tolerance, sensors[name], sensors)
            except (ArithmeticError, ValueError):
                raise Refused(f"{name} has numbers too large or too small to compute with")
            if needs[name]:
                rules[name].needs = tuple(needs[name])
        return rules

    def install(self, version: int, rules: dict[str, Rule]) -> None:
        """Put compiled rules in force. A channel without one reports, and never alarms."""
        for channel in self.channels:
            channel.set_rule(rules.get(channel.name))
        self.version = version

    def apply(self, desired: dict) -> None:
        rules = self.compile(desired)
        self.install(desired["version"], rules)


def _checked_needs(desired: dict) -> dict[str, list[str]]:
    """The other channels that each tolerance reads. On a board, the heap that the checks took
    then goes to the new rules."""
    from guardband_protocol import tolerances

    try:
        tolerances.check_set(desired)
        return {name: tolerances.inputs(one) for name, one in desired["channels"].items()}
    finally:
        if getattr(tolerances, "__file__", "").endswith(".mpy"):  # source would be compiled again
            unload("guardband_protocol.tolerances")

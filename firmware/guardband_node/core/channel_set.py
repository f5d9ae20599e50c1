"""All the channels of a node, under one versioned tolerance set."""

from guardband_node.core.channel import Channel
from guardband_node.core.rule import Rule
from guardband_node.heap import unload
from guardband_protocol import Refused


class ChannelSet:
    def __init__(self, channels: list[Channel]) -> None:
        self.channels = channels
        self.by_name = {channel.name: channel for channel in channels}
        self.version = 0

    def compile(self, desired: dict) -> dict[str, Rule]:
        """The rules of a set, or Refused. It changes nothing, so the set can be stored first."""
        required_channels = _check_set(desired)
        sensors = {channel.name: channel.sensor_state for channel in self.channels}
        rules = {}
        for name, tolerance in desired["channels"].items():
            for needed in [name] + required_channels[name]:
                if needed not in sensors:
                    raise Refused(f"this node has no channel {needed}")
            try:
                rules[name] = Rule(tolerance, sensors[name], sensors)
            except (ArithmeticError, ValueError):
                raise Refused(f"{name} has numbers too large or too small to compute with")
            if required_channels[name]:
                rules[name].required_channels = tuple(required_channels[name])
        return rules

    def install(self, version: int, rules: dict[str, Rule]) -> None:
        """Activate compiled rules. A channel without a rule still reports, but never alarms."""
        for channel in self.channels:
            channel.set_rule(rules.get(channel.name))
        self.version = version

    def apply(self, desired: dict) -> None:
        rules = self.compile(desired)
        self.install(desired["version"], rules)


def _check_set(desired: dict) -> dict[str, list[str]]:
    """Check a set, and return the other channels that each of its tolerances reads.

    A board then unloads the checks, which leaves their heap for the new rules.
    """
    from guardband_protocol import tolerances

    try:
        tolerances.check_set(desired)
        return {name: tolerances.inputs(one) for name, one in desired["channels"].items()}
    finally:
        if getattr(tolerances, "__file__", "").endswith(".mpy"):  # source is slow to compile again
            unload("guardband_protocol.tolerances")

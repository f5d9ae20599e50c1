"""Pins that follow verdicts."""

from guardband_node.core.channel import Channel
from guardband_protocol import FAULT, MAIN, PREVENTIVE


class Output:
    """Active while any of its channels has one of its verdicts.

    It follows the votes, so a sensor that fails during an alarm does not release the relay.
    """

    def __init__(self, config: dict, channels: dict[str, Channel]) -> None:
        self.pin = config["pin"]
        self._channels = [channels[name] for name in config["channels"] or channels]
        self._verdicts = config["on"]
        self._active_low = config["active_low"]

    @property
    def level(self) -> int:
        """The pin's level. Only this applies `active_low`, so no decision depends on polarity."""
        return int(self._is_active() != self._active_low)

    def _is_active(self) -> bool:
        for channel in self._channels:
            alarm = MAIN if channel.past_main else PREVENTIVE if channel.calls_for_service else None
            if alarm in self._verdicts or (channel.verdict == FAULT and FAULT in self._verdicts):
                return True
        return False

"""The interface between a node and its sensor drivers."""


class Sensor:
    """A driver overrides `read` and whatever else it needs. This class itself gives no reading.

    The value in the user's units is `count * gain + offset`.
    """

    gain: float = 1
    offset: float = 0
    poll_ms = 0  # how often `poll` must be called, or 0 for never
    members: "list[str] | tuple" = ()  # the channels whose readings this sensor combines

    # A driver may store or compute these two.
    starting = False  # true until the first result is due; no sample is taken meanwhile
    missed = 0  # overruns so far, for the health report

    def read(self) -> int | None:
        """An integer count within ±2^29, or None if there is no reading. It must not block."""

    def poll(self) -> None:
        """Do the work between samples, such as emptying a FIFO."""

    def set_template(self, template: dict | None) -> None:
        """Receive the histogram template of the channel's tolerance."""

    def bind(self, channels: dict) -> None:
        """Receive the node's channels by name. Called once, and only if there are `members`."""
        raise NotImplementedError

"""How messages reach the host and leave it: the `Link` interface, MQTT and serial ports."""

from guardband.transport.link import Link, Message, MessageBatch

__all__ = ["Link", "Message", "MessageBatch"]

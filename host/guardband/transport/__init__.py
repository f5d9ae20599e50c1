"""How messages reach the host and leave it: a broker, or a serial line."""

from guardband.transport.message import Delivery, Message

__all__ = ["Delivery", "Message"]

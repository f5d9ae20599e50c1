"""A broker inside the daemon, for a first run or a small site.

It delivers at QoS 0, and queues nothing: the protocol acknowledges end to end,
and a broker that ends with the daemon has nobody to queue for.
"""

from guardband.transport.broker.policy import Account, Policy
from guardband.transport.broker.server import EmbeddedBroker

__all__ = ["Account", "EmbeddedBroker", "Policy"]

"""The link through an MQTT 3.1.1 broker. `packets` and `session` have no I/O."""

from guardband_node.links.mqtt.link import MqttLink

__all__ = ["MqttLink"]

"""Each node as a device in Home Assistant, by MQTT discovery."""

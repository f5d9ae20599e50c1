from guardband_sim.network.mqtt_proxy import *  # SHIM  # noqa: F403
from guardband_sim.network.mqtt_proxy import MqttProxy as Relay  # SHIM  # noqa: F401

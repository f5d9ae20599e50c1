"""An MQTT broker inside the daemon, for a first run or a small site. `server` starts it.

It delivers at QoS 0 and queues nothing, because host and nodes acknowledge end to end.
"""

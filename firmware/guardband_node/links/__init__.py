"""Carries a node's messages to the host and back, over MQTT or a serial line.

Every timeout here is in real time, even if the node samples by a simulated clock.
"""

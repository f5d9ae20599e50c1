"""Real nodes on simulated machines: `local` runs them in this process, and `processes` over MQTT.

Both take one spec for each node, which is plain JSON:

    {"settings": <the firmware's settings>, "machines": {CHANNEL: <see plant>}, "seed": 1}

A step is one reading of every channel. Simulated time stops between steps, so a busy computer
makes a run slower and changes nothing else.
"""

# Between steps the clock stands this long after the last reading, so that anything that a person
# records at the host is later than that reading.
AFTER_READING_MS = 1

STEP_LOG_FILE = "record.jsonl"  # in the folder of a node's process

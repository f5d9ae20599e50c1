"""Drivers that have the methods of a sensor, but do not inherit from `Sensor`."""

from guardband_protocol import topics
from tests.support.node_rig import TOLERANCE, Rig


class Minimal:
    gain, offset = 0.5, 1

    def read(self):
        return 4


class Complete(Minimal):
    poll_ms, starting, missed = 20, True, 0

    def poll(self):
        self.starting = False
        self.missed += 1

    def set_template(self, template):
        self.template = template


def test_read_gain_and_offset_are_enough():
    rig = Rig(sensors={"x": Minimal()})
    rig.run(1)
    rig.sync()
    assert rig.readings() == [[0, 3]] and rig.received["health"][-1]["missed_samples"] == 0
    assert rig.node.sampler.by_name["x"].poll_ms == 0


def test_the_node_uses_every_optional_part():
    driver, template = Complete(), {"range": 2, "signs": [1, -1]}
    rig = Rig(sensors={"x": driver})
    rig.send(topics.DESIRED, {"version": 1, "channels": {"x": dict(TOLERANCE, template=template)}})
    channel = rig.node.sampler.by_name["x"]
    rig.run(250)
    channel.poll()
    rig.run(100)
    rig.sync()
    assert rig.readings() == [[300, 3]] and rig.received["health"][-1]["missed_samples"] == 1
    assert (channel.poll_ms, driver.template) == (20, template)

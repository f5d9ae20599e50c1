"""Real drivers on fake chips. Runs under both interpreters."""

from guardband_node import drivers
from guardband_sim.hardware import Circuit, install, probes
from guardband_sim.hardware.clock import TICKS_PERIOD, FakeClock


class Rig:
    """Its clock starts just before ticks_ms and ticks_us wrap, so every test crosses the wrap."""

    def __init__(self, family="esp32"):
        self.circuit = Circuit(family, FakeClock((TICKS_PERIOD - 300) * 1000))
        install(self.circuit)
        from guardband_node.board import Board  # it imports `machine`

        self.board = Board("pico_w" if family == "rp2" else "esp32", self.circuit.clock)
        self._polls = []

    def add(self, config, value=None):
        """The driver, and the probe that stimulates it."""
        probe = probes.attach(self.circuit, config)
        if value is not None:
            probe.set(value)
        return self.driver(config), probe

    def driver(self, config):
        driver = drivers.create(config, self.board)
        if driver.poll_ms:
            self._polls.append(driver.poll)
        return driver

    def run(self, duration_ms, step_ms=5):
        for _ in range(duration_ms // step_ms):
            self.circuit.advance(step_ms * 1000)
            for poll in self._polls:
                poll()


def value(driver):
    count = driver.read()
    if count is None:
        return None
    assert type(count) is int and abs(count) < 1 << 29
    return count * driver.gain + driver.offset

"""Adapts a driver that does not inherit from `Sensor`. A node loads this only if it has one."""

from guardband_node.sensor import Sensor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class SensorAdapter(Sensor):
    """The driver needs `read`, `gain` and `offset`. For all else, `Sensor` has the default."""

    def __init__(self, driver: "Any") -> None:
        self._driver = driver
        self.gain, self.offset = driver.gain, driver.offset
        for name in ("poll", "poll_ms", "set_template"):
            if hasattr(driver, name):
                setattr(self, name, getattr(driver, name))
        if hasattr(driver, "bind"):
            self.bind, self.members = driver.bind, driver.members  # type: ignore[method-assign]

    def read(self) -> int | None:
        return self._driver.read()

    @property
    def starting(self) -> bool:  # type: ignore[override]
        return getattr(self._driver, "starting", False)

    @property
    def missed(self) -> int:  # type: ignore[override]
        return getattr(self._driver, "missed", 0)

"""Nodes, their channels, and the assets that they watch."""

from typing import Annotated, Any, Literal

from pydantic import Field

from guardband.config.connections import WifiConfig
from guardband.config.values import (
    Duration,
    Location,
    Name,
    Names,
    OneOrMany,
    Period,
    SamplingPeriod,
    TomlTable,
    Vote,
    WrongKey,
)
from guardband_node.settings import MAX_CHANNELS

HEALTH_PERIOD_S = 60  # a node reports at least this often, however seldom it samples


class AssetConfig(TomlTable):
    title: str | None = None
    downtime_cost: float = Field(default=0.0, ge=0)  # for each hour
    job_length_s: Period = Field(default=3600.0, alias="job_length")


class CalibrationConfig(TomlTable):
    """The user's value is `gain * the sensor's value + offset`."""

    gain: float = 1.0
    offset: float = 0.0

    def model_post_init(self, _context: Any) -> None:
        if self.gain == 0:
            raise WrongKey("gain", "must not be 0")


class ChannelConfig(TomlTable):
    asset: Name | None = None
    class_name: Name | None = Field(default=None, alias="class")  # without one it only reports
    unit: str | None = None
    period_s: SamplingPeriod = Field(default=10.0, alias="period")
    sensor: dict[str, Any] | None = None
    calibration: CalibrationConfig = CalibrationConfig()
    plausible: list[float] | None = None
    stuck_after_s: Duration = Field(default=0.0, alias="stuck_after")
    upstream: Names = Field(default=[])

    def model_post_init(self, _context: Any) -> None:
        bounds = self.plausible
        if bounds is not None and (len(bounds) != 2 or bounds[0] >= bounds[1]):
            raise WrongKey("plausible", "must be [minimum, maximum], such as [0, 50]")


class OutputConfig(TomlTable):
    """A pin that is on while one of `channels` (by default, any) has a verdict in `on`."""

    pin: int
    on: Annotated[list[Literal["preventive", "main", "fault"]], OneOrMany] = Field(default=["main"])
    channels: Names | None = None
    active_low: bool = False


class StandbyUnitConfig(TomlTable):
    channel: Name
    pin: int
    active_low: bool = False


class StandbyConfig(TomlTable):
    """A group of machines, of which `needs` must run. If one fails, the node starts a spare."""

    units: list[StandbyUnitConfig]
    needs: int | None = None
    warm_up_s: Duration | None = Field(default=None, alias="warm_up")
    test: Vote | None = None
    stop_at_once: bool = False


class NodeConfig(TomlTable):
    board: str = "esp32"
    asset: Name | None = None
    serial_port: Location | None = None  # without one it uses MQTT
    wifi: WifiConfig | None = None
    report_period_s: SamplingPeriod = Field(default=10.0, alias="report_period")
    backlog_bytes: int | None = None
    led: Any = None
    button: int | None = None
    outputs: list[OutputConfig] = Field(default=[])
    standby: dict[Name, StandbyConfig] = Field(default={})
    channels: dict[Name, ChannelConfig] = Field(min_length=1, max_length=MAX_CHANNELS)

    @property
    def is_serial(self) -> bool:
        return self.serial_port is not None

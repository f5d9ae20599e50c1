"""Collects samples into windows, and presents a feature of the latest one as a sensor."""

from array import array

from guardband_node.sensor import Sensor
from guardband_node.waveform.features import Moments, Template

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FEATURES = ("rms", "peak", "crest", "kurtosis", "histogram")

_STEPS_PER_COUNT = 1024  # an RMS is finer than the converter that it came from
_STEPS_PER_RATIO = 100_000  # the greatest kurtosis, 4096, is still a small integer


class Window:
    """A double buffer of samples. `latest` is the last full window, or None before the first."""

    def __init__(self, length: int) -> None:
        self.length = length
        self._filling = array("H", bytearray(2 * length))
        self._full = array("H", bytearray(2 * length))
        self._filled = 0
        self.latest: array | None = None
        self.starting = True

    def add(self, sample: int) -> None:
        self._filling[self._filled] = sample
        self._filled += 1
        if self._filled == self.length:
            self._filling, self._full = self._full, self._filling
            self._filled, self.latest, self.starting = 0, self._full, False

    def discard(self) -> None:
        """Forget all samples, because the sensor has failed."""
        self._filled, self.latest, self.starting = 0, None, False


class Feature(Sensor):
    """One feature of a window. Polling `source` fills the window with counts, each worth `unit`."""

    def __init__(self, source: "Any", window: Window, name: str, unit: float) -> None:
        self.source = source
        self.poll, self.poll_ms = source.poll, source.poll_ms  # type: ignore[method-assign]
        self.window = window
        self.unit = unit
        self._name = name
        self._template: Template | None = None
        is_amplitude = name in ("rms", "peak")
        self._steps = _STEPS_PER_COUNT if is_amplitude else _STEPS_PER_RATIO
        self.gain = (unit if is_amplitude else 1) / self._steps

    @property
    def starting(self) -> bool:  # type: ignore[override]
        return self.window.starting

    def set_template(self, template: dict | None) -> None:
        self._template = None
        if template and self._name == "histogram":
            range_counts = template["range"] / self.unit
            self._template = Template(template["signs"], range_counts, self.window.length)

    def read(self) -> int | None:
        samples, template = self.window.latest, self._template
        if samples is None:
            return None
        if self._name != "histogram":
            value = getattr(Moments(samples), self._name)
        elif template:
            value = template.score(samples)
        else:
            return None
        return None if value is None else round(value * self._steps)

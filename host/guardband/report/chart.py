"""The geometry of an SVG chart: numbers in, coordinates and round ticks out."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from guardband.domain.words import number

_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 16, 14, 48  # margins in pixels, for the labels
_MAX_TICKS = 8


@dataclass(frozen=True)
class SvgAxis:
    title: str
    low: float
    high: float

    @classmethod
    def around(cls, title: str, values: ArrayLike, margin: float) -> "SvgAxis":
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        room = margin * (high - low) if high > low else abs(high) / 10 or 1.0
        return cls(title, low - room, high + room)

    def share(self, values: ArrayLike) -> np.ndarray:
        """From 0 to 1 along the axis. What lies far outside is drawn just off the chart."""
        return np.clip((np.asarray(values, dtype=float) - self.low) / (self.high - self.low), -9, 9)

    def ticks(self) -> list[tuple[float, str]]:
        rough = (self.high - self.low) / _MAX_TICKS
        power = 10.0 ** math.floor(math.log10(rough))
        step = next(power * round_ for round_ in (1, 2, 5, 10) if power * round_ >= rough)
        counts = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(n * step, number(n * step, len(str(abs(n))) + 1)) for n in counts]


@dataclass(frozen=True)
class SvgChart:
    across: SvgAxis
    up: SvgAxis
    width: int = 900
    height: int = 380

    @property
    def box(self) -> dict[str, int]:
        right, bottom = self.width - _RIGHT, self.height - _BOTTOM
        return {"left": _LEFT, "right": right, "top": _TOP, "bottom": bottom}

    def x(self, values: ArrayLike) -> np.ndarray:
        return np.round(_LEFT + self.across.share(values) * (self.width - _LEFT - _RIGHT), 1)

    def y(self, values: ArrayLike) -> np.ndarray:
        return np.round(_TOP + (1 - self.up.share(values)) * (self.height - _TOP - _BOTTOM), 1)

    def points(self, across: ArrayLike, up: ArrayLike) -> str:
        """The `points` of a polyline."""
        return " ".join(f"{x:g},{y:g}" for x, y in zip(self.x(across), self.y(up), strict=True))

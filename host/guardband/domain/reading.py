"""What a channel measures, and what its node concludes from that."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import guardband_protocol as protocol

Floats = NDArray[np.float64]

# Channel id, Unix time in ms, and value (None where the sensor gave none). It is a plain tuple
# because ingest makes 200,000 of them a second.
Reading = tuple[int, int, float | None]


class Readings(NamedTuple):
    """One channel's readings, in order of time."""

    at_ms: NDArray[np.int64]
    values: Floats  # NaN where the sensor gave none


class Verdict(StrEnum):
    """A node's judgement of a channel. Each member equals its text on the wire."""

    OK = protocol.OK
    PREVENTIVE = protocol.PREVENTIVE
    MAIN = protocol.MAIN
    FAULT = protocol.FAULT

    @property
    def label(self) -> str:
        return _LABELS[self]


_LABELS = {
    Verdict.OK: "OK",
    Verdict.PREVENTIVE: "Service due",
    Verdict.MAIN: "Main limit",
    Verdict.FAULT: "Sensor fault",
}

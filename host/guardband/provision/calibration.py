"""Calibrates a channel: reads its sensor at reference values, and fits a line."""

import math
import statistics
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomlkit

from guardband.config import Site, build_site
from guardband.errors import UserError
from guardband.history.text_file import read_text
from guardband.provision import Say
from guardband.provision.ports import Port
from guardband.provision.repl import ConnectionLost, RawRepl
from guardband.security import files

SAMPLES = 16
_PERIOD_MS = 100
_START_TIMEOUT_MS = 10_000

# A board that release 0.1.0 flashed has drivers without `poll` or `starting`.
_MEASURE = f"""
import time
from guardband_node import drivers
from guardband_node.board import Board
def measure(sensor):
    values = []
    began = last = time.ticks_ms()
    while len(values) < {SAMPLES}:
        time.sleep_ms(2)
        if hasattr(sensor, 'poll'):
            sensor.poll()
        now = time.ticks_ms()
        if getattr(sensor, 'starting', False) and time.ticks_diff(now, began) < {_START_TIMEOUT_MS}:
            continue
        if time.ticks_diff(now, last) >= {_PERIOD_MS}:
            last, count = now, sensor.read()
            values.append(None if count is None else count * sensor.gain + sensor.offset)
    return values
"""


@dataclass(frozen=True)
class Point:
    sensed: float  # before calibration
    true: float


@dataclass(frozen=True)
class LineFit:
    gain: float
    offset: float
    worst_error: float  # at the points, in the channel's units


def fit(points: Sequence[Point], gain: float) -> LineFit:
    """Least squares. One point keeps the present `gain`, and moves only the offset."""
    sensed, true = [point.sensed for point in points], [point.true for point in points]
    if not points or not all(abs(value) < 1e30 for value in sensed + true):
        raise UserError("a calibration needs at least one point, of ordinary numbers")
    if len(points) > 1:
        if math.isclose(min(sensed), max(sensed), rel_tol=1e-3, abs_tol=1e-12):
            raise UserError("the sensor read the same at every point; is it wired to this channel?")
        gain = statistics.linear_regression(sensed, true).slope
        if gain == 0 or min(true) == max(true):
            raise UserError("the reference does not follow the sensor; use points far apart")
    gain = _rounded(gain)
    offset = _rounded(statistics.fmean(true) - gain * statistics.fmean(sensed))
    return LineFit(gain, offset, max(abs(gain * p.sensed + offset - p.true) for p in points))


def _rounded(number: float) -> float:
    return float(f"{number:.7g}")  # a board's floats hold seven digits


def _measure(repl: RawRepl, board: str, sensor: dict[str, Any]) -> tuple[float, float]:
    """The mean and the standard deviation of what the flashed driver reads, before calibration."""
    repl.run(_MEASURE)
    values = repl.value(f"measure(drivers.create({sensor!r}, Board({board!r})))")
    good = [value for value in values if value is not None]
    if len(good) < SAMPLES // 2:
        raise UserError("the sensor gives no readings; check its wiring and its supply")
    return statistics.fmean(good), statistics.stdev(good)


def measure_points(
    site: Site, name: str, channel: str, port: Port, references: Iterable[float], say: Say
) -> list[Point]:
    """Read the sensor once for each reference value. The node is paused meanwhile."""
    node = site.nodes[name]
    sensor, present = node.channels[channel].sensor, node.channels[channel].calibration
    if not sensor or sensor["type"] == "vote" or sensor.get("feature") == "histogram":
        raise UserError(f"{name}/{channel} measures nothing by itself; use --point")
    points = []
    with RawRepl(port) as repl:
        try:
            if repl.board_info().node != name:
                raise UserError(f"the board on {port} is not {name}; flash it first")
            for true in references:
                mean, deviation = _measure(repl, node.board, sensor)
                shown = mean * present.gain + present.offset
                say(f"The node would show {shown:.6g} ± {deviation * abs(present.gain):.2g}")
                points.append(Point(mean, true))
        finally:
            with suppress(ConnectionLost):
                repl.restart()
    return points


def write(site_file: Path, node: str, channel: str, line: LineFit) -> None:
    """Save the calibration in the site file, atomically and with its comments kept."""
    document: Any = tomlkit.parse(read_text(site_file))
    calibration = tomlkit.inline_table()
    calibration.update({"gain": line.gain, "offset": line.offset})
    table = document["nodes"][node]["channels"][channel]
    if "calibration" in table:
        table["calibration"].update(calibration)
    else:
        table["calibration"] = calibration
    text = tomlkit.dumps(document)
    build_site(tomlkit.parse(text).unwrap(), site_file.absolute().parent)
    target = site_file.resolve()
    if b"\r\n" in target.read_bytes():
        text = text.replace("\n", "\r\n")
    files.write(target, text.encode(), like=target)

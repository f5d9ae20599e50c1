"""A channel's tolerance, compiled from the user's units to integers."""

from guardband_node.core.fixed import ONE
from guardband_node.core.index import Index
from guardband_node.core.limits import Limit
from guardband_node.core.sensor_state import SensorState
from guardband_protocol.tolerances import DEFAULT_HYSTERESIS, SIDES


class Rule:
    """Holds no state, so that a whole set can be compiled before any channel changes."""

    # Few rules have these, and a class attribute takes no heap in each object.
    required_channels: tuple[str, ...] = ()  # the other channels that it reads
    index: Index | None = None
    _gate: SensorState | None = None

    def __init__(self, tolerance: dict, own: SensorState, sensors: dict[str, SensorState]) -> None:
        self.nominal = nominal = tolerance["nominal"]
        self.smooth = tolerance.get("smooth") or 1
        self.vote = tuple(tolerance.get("vote") or (1, 1))
        self.main_vote = tuple(tolerance.get("main_vote") or (1, 1))
        self.latch = bool(tolerance.get("latch"))
        self.max_age_s = tolerance.get("max_age_s") or 0

        sides = [(tolerance[side], direction) for side, direction in SIDES if tolerance.get(side)]
        widest = max([_span(side, nominal) for side, _ in sides] or [abs(own.gain) * ONE])
        self.levels_per_unit = ONE / widest
        hysteresis = tolerance.get("hysteresis")
        hysteresis = DEFAULT_HYSTERESIS if hysteresis is None else hysteresis
        self.main = self._limits(sides, "main", hysteresis)
        self.preventive = self._limits(sides, "preventive", hysteresis)

        self.reading = Index([own], [self.levels_per_unit], [[nominal]])
        if tolerance.get("index"):
            from guardband_node.core.multichannel import compile_index

            self.index = compile_index(tolerance["index"], sensors, self.levels_per_unit)

        gate = tolerance.get("running")
        if gate:
            self._gate = sensors[gate["channel"]]
            self._gate_count = self._gate.count_of(gate["above"])

    def is_idle(self) -> bool:
        """Whether the machine is known to be stopped. A dead gate sensor never silences alarms."""
        gate = self._gate
        if gate is None or gate.fault:
            return False
        return gate.count <= self._gate_count if gate.gain > 0 else gate.count >= self._gate_count

    def _limits(self, sides: list[tuple[dict, int]], kind: str, hysteresis: float) -> tuple:
        limits = []
        for side, direction in sides:
            if side.get(kind) is not None:
                distance = self._distance(side[kind])
                points = (side.get("curve") or []) if kind == "preventive" else []
                curve = [(age_s, self._distance(limit)) for age_s, limit in points]
                limits.append(Limit(direction, distance, hysteresis * distance, curve))
        return tuple(limits)

    def _distance(self, limit: float) -> float:
        return abs(limit - self.nominal) * self.levels_per_unit


def _span(side: dict, nominal: float) -> float:
    return abs((side["preventive"] if side.get("main") is None else side["main"]) - nominal)

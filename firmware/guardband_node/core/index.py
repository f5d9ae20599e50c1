"""Normalisation: from the counts of one or several sensors to a level."""

from guardband_node.core.fixed import MAX_LEVEL, Scale, clamp, nearest
from guardband_node.core.sensor_state import SensorState

TYPE_CHECKING = False
if TYPE_CHECKING:
    from guardband_node.core.learned import Conditions


class Index:
    """The level `sum(weight * (value - healthy level))`, with healthy levels by condition.

    A plain channel is the case of one input, one condition and its nominal value.
    """

    def __init__(
        self,
        inputs: list[SensorState],
        weights: list[float],
        healthy: list[list],
        conditions: "Conditions | None" = None,
    ) -> None:
        self._conditions = conditions
        # Tuples: a short list takes twice the heap.
        self._inputs = tuple(inputs + conditions.inputs if conditions else inputs)
        self._scales = tuple(Scale(weights[i] * one.gain) for i, one in enumerate(inputs))
        self._origins = tuple(counts_of(inputs, values) for values in healthy)
        # A healthy level lies between two counts; with a coarse converter the rest matters.
        remainders = []
        for values, origins in zip(healthy, self._origins):
            rests = [
                weights[i] * (sensor_state.value_of(origins[i]) - values[i])
                for i, sensor_state in enumerate(inputs)
            ]
            remainders.append(nearest(sum(rests), MAX_LEVEL))
        self._remainders = tuple(remainders)

    def level(self) -> int | None:
        """None while a sensor that it needs is at fault."""
        for sensor_state in self._inputs:
            if sensor_state.fault:
                return None
        condition = self._conditions.nearest() if self._conditions else 0
        origins = self._origins[condition]
        total = self._remainders[condition]
        for i in range(len(origins)):
            total += self._scales[i].apply(self._inputs[i].count - origins[i])
        return clamp(total, MAX_LEVEL)


def counts_of(inputs: list[SensorState], values: list[float]) -> tuple[int, ...]:
    return tuple(sensor_state.count_of(values[i]) for i, sensor_state in enumerate(inputs))

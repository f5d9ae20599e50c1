"""Normalisation: from the counts of one or several sensors to a level."""

from guardband_node.core.fixed import MAX_LEVEL, Scale, clamp, nearest
from guardband_node.core.sensor_state import SensorState

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Index:
    """The level `sum(weight * (value - healthy value))`, with healthy values for each condition.

    A plain channel has one input and one operating condition, and its healthy value is nominal.
    """

    def __init__(
        self,
        inputs: list[SensorState],
        weights: list[float],
        healthy: list[list],
        condition_inputs: "list[SensorState] | tuple" = (),
        find_condition: "Callable[[], int] | None" = None,
    ) -> None:
        self._find_condition = find_condition
        # Tuples, because a short list takes twice as much heap.
        self._inputs = tuple(inputs) + tuple(condition_inputs)
        self._scales = tuple(Scale(weights[i] * one.gain) for i, one in enumerate(inputs))
        self._origins = tuple(counts_of(inputs, values) for values in healthy)
        # A healthy level lies between two counts. With a coarse converter, the remainder matters.
        remainders = []
        for values, origins in zip(healthy, self._origins):
            errors = [
                weights[i] * (sensor_state.value_of(origins[i]) - values[i])
                for i, sensor_state in enumerate(inputs)
            ]
            remainders.append(nearest(sum(errors), MAX_LEVEL))
        self._remainders = tuple(remainders)

    def level(self) -> int | None:
        """None while one of the inputs has a fault."""
        for sensor_state in self._inputs:
            if sensor_state.fault:
                return None
        condition = self._find_condition() if self._find_condition else 0
        origins = self._origins[condition]
        total = self._remainders[condition]
        for i in range(len(origins)):
            total += self._scales[i].multiply(self._inputs[i].count - origins[i])
        return clamp(total, MAX_LEVEL)


def counts_of(inputs: list[SensorState], values: list[float]) -> tuple[int, ...]:
    return tuple(sensor_state.count_of(values[i]) for i, sensor_state in enumerate(inputs))

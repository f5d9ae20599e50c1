"""An index over several channels and operating conditions. Loaded only if a tolerance has one."""

from guardband_node.core.fixed import Scale
from guardband_node.core.index import Index, counts_of
from guardband_node.core.sensor_state import SensorState

_LEVELS_PER_CONDITION_SCALE = 1024


def compile_index(index: dict, sensors: dict[str, SensorState], levels_per_unit: float) -> Index:
    weights = [weight * levels_per_unit for weight in index["weights"]]
    inputs = [sensors[name] for name in index["inputs"]]
    given = index.get("conditions")
    if not given:
        return Index(inputs, weights, index["levels"])
    condition_inputs = [sensors[name] for name in given["inputs"]]
    finder = ConditionFinder(condition_inputs, given["scales"], given["centres"])
    return Index(inputs, weights, index["levels"], condition_inputs, finder.nearest)


class ConditionFinder:
    """Finds the operating condition whose centre is nearest, by scaled city-block distance."""

    def __init__(self, inputs: list[SensorState], scales: list[float], centres: list[list]) -> None:
        self._inputs = inputs
        self._scales = [
            Scale(_LEVELS_PER_CONDITION_SCALE * sensor_state.gain / scales[i])
            for i, sensor_state in enumerate(inputs)
        ]
        self._centres = [counts_of(inputs, centre) for centre in centres]

    def nearest(self) -> int:
        best = min_distance = 0
        for condition in range(len(self._centres)):
            centre = self._centres[condition]
            distance = 0
            for i in range(len(centre)):
                distance += abs(self._scales[i].multiply(self._inputs[i].count - centre[i]))
            if condition == 0 or distance < min_distance:
                best, min_distance = condition, distance
        return best

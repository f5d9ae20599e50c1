"""An index over several channels, by operating condition. Loaded only for a tolerance with one."""

from guardband_node.core.fixed import Scale
from guardband_node.core.index import Index, counts_of
from guardband_node.core.sensor_state import SensorState

_LEVELS_A_CONDITION_SCALE = 1024


def compile_index(index: dict, sensors: dict[str, SensorState], levels_per_unit: float) -> Index:
    given = index.get("conditions")
    conditions = None
    if given:
        inputs = [sensors[name] for name in given["inputs"]]
        conditions = Conditions(inputs, given["scales"], given["centres"])
    weights = [weight * levels_per_unit for weight in index["weights"]]
    inputs = [sensors[name] for name in index["inputs"]]
    return Index(inputs, weights, index["levels"], conditions)


class Conditions:
    """Finds the operating condition whose centre is nearest, by scaled city-block distance."""

    def __init__(self, inputs: list[SensorState], scales: list[float], centres: list[list]) -> None:
        self.inputs = inputs
        self._scales = [
            Scale(_LEVELS_A_CONDITION_SCALE * sensor_state.gain / scales[i])
            for i, sensor_state in enumerate(inputs)
        ]
        self._centres = [counts_of(inputs, centre) for centre in centres]

    def nearest(self) -> int:
        best = least_distance = 0
        for condition in range(len(self._centres)):
            centre = self._centres[condition]
            distance = 0
            for i in range(len(centre)):
                distance += abs(self._scales[i].apply(self.inputs[i].count - centre[i]))
            if condition == 0 or distance < least_distance:
                best, least_distance = condition, distance
        return best

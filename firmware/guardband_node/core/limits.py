"""Compares a level with a limit."""

from guardband_node.core.fixed import MAX_LEVEL, ONE, Scale, nearest

# Limits are moved inward by this much, so that a reading equal to one passes it despite rounding.
SLACK = ONE >> 14


class Limit:
    """The limit on one side, as a distance from nominal in levels. It may change with age."""

    def __init__(
        self, direction: int, distance: float, release: float, curve: list[tuple[int, float]]
    ) -> None:
        self._direction = direction
        self._distance = _levels(distance)
        self._release = nearest(release, MAX_LEVEL)
        self._ages_s = [age_s for age_s, _ in curve] or ()
        if curve:  # most limits have none, and a board's heap is small
            self._distances = [_levels(distance) for _, distance in curve]
            self._slopes = [
                Scale((curve[i + 1][1] - curve[i][1]) / (curve[i + 1][0] - curve[i][0]))
                for i in range(len(curve) - 1)
            ]

    def is_passed(self, level: int, age_s: int, tripped: bool) -> bool:
        """While the vote is `tripped`, a level must return by the hysteresis to count as inside."""
        distance = self._distance
        if self._ages_s:
            distance = min(distance, self._on_curve(age_s))
        if tripped:
            distance -= self._release
        return level * self._direction >= distance

    def _on_curve(self, age_s: int) -> int:
        point = len(self._ages_s) - 1
        while point and age_s < self._ages_s[point]:
            point -= 1
        past_point_s = age_s - self._ages_s[point]
        if past_point_s <= 0 or point == len(self._slopes):
            return self._distances[point]
        return self._distances[point] + self._slopes[point].multiply(past_point_s)


def _levels(distance: float) -> int:
    return max(1, nearest(distance, MAX_LEVEL) - SLACK)

"""Random numbers that are the same under CPython and MicroPython, unlike those of `random`."""

from hashlib import sha256
from math import cos, log, pi, sqrt

# L'Ecuyer's combined generator (1988). Its products fit a 64-bit interpreter's small integers.
_MODULUS_A, _MULTIPLIER_A = 2147483563, 40014
_MODULUS_B, _MULTIPLIER_B = 2147483399, 40692


class Rng:
    """One stream of random numbers. Different `labels` give independent streams."""

    def __init__(self, *labels: object) -> None:
        digest = sha256("/".join([str(label) for label in labels]).encode()).digest()
        self._a = 1 + int.from_bytes(digest[:4], "big") % (_MODULUS_A - 1)
        self._b = 1 + int.from_bytes(digest[4:8], "big") % (_MODULUS_B - 1)

    def uniform(self) -> float:
        """Strictly between 0 and 1."""
        self._a = self._a * _MULTIPLIER_A % _MODULUS_A
        self._b = self._b * _MULTIPLIER_B % _MODULUS_B
        return (1 + (self._a - self._b) % (_MODULUS_A - 1)) / _MODULUS_A

    def normal(self) -> float:
        return sqrt(-2 * log(self.uniform())) * cos(2 * pi * self.uniform())

    def exponential(self) -> float:
        return -log(self.uniform())

    def gamma(self, shape: float) -> float:
        """With scale 1, by Marsaglia and Tsang's method."""
        if shape < 1:
            return self.gamma(shape + 1) * self.uniform() ** (1 / shape)
        base = shape - 1 / 3
        while True:
            normal = self.normal()
            cube = (1 + normal / sqrt(9 * base)) ** 3
            if cube > 0 and log(self.uniform()) < normal**2 / 2 + base * (1 - cube + log(cube)):
                return base * cube

    def next_state(self, cumulative: list[list[float]], state: float) -> float:
        """A Markov chain's next state. Each row has one state's cumulative probabilities."""
        draw = self.uniform()
        return sum([draw >= bound for bound in cumulative[round(state)][:-1]])

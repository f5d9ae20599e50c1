"""The possibility that a procedure is done right, from experts' judgements.

Work is right with possibility m. Steps in sequence multiply.
"""

from dataclasses import dataclass

from guardband.planning.models import NotApplicable


@dataclass(frozen=True)
class Checker:
    passes_good: float  # m11
    rejects_bad: float  # m00

    def sends_back(self, right: float) -> float:
        """back(m) = m (1 - m11) + (1 - m) m00."""
        return right * (1 - self.passes_good) + (1 - right) * self.rejects_bad


def typical_checker(right: float, k1: float = 1, k0: float = 1) -> Checker:
    """m11 = m^k1 and m00 = (1 - m)^k0, where nobody has judged the checker directly."""
    return Checker(right**k1, (1 - right) ** k0)


def in_parallel(right: float, units: int) -> float:
    """1 - (1 - m)^n."""
    return 1 - (1 - right) ** units


def redone_until_passed(right: float, checker: Checker) -> float:
    """m m11 / (1 - back(m))."""
    passed = 1 - checker.sends_back(right)
    if passed <= 0:
        raise NotApplicable("One check sends all work back, so the procedure would never end.")
    return right * checker.passes_good / passed


def repaired_until_passed(right: float, checker: Checker, repair: float) -> float:
    """m m11 + back(m) r m11 / (1 - back(r)), where a repair is right with possibility r."""
    repaired = redone_until_passed(repair, checker)
    return right * checker.passes_good + checker.sends_back(right) * repaired

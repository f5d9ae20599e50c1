"""The symptom advisor: which cause do these symptoms suggest, and what should be checked next?

Each confirmed repair is a case: a set of symptoms, and a cause. The cases that hold every symptom
seen, and none known to be absent, are ranked by their count. The leader's unchecked symptoms are
the ones to look for. (Barzilovich keeps the cases in a graph; a counter ranks them alike.)
"""

from collections import Counter
from collections.abc import Hashable, Iterable, Set
from dataclasses import dataclass
from typing import Generic, TypeVar

Cause = TypeVar("Cause", bound=Hashable)


@dataclass(frozen=True)
class Match(Generic[Cause]):
    symptoms: frozenset[str]
    cause: Cause
    count: int
    weight: float  # its share of all cases


@dataclass(frozen=True)
class Advice(Generic[Cause]):
    """No match means "unknown"."""

    matches: list[Match[Cause]]  # the commonest first
    check: list[str]  # those that best tell the leader from its rivals come first

    @property
    def causes(self) -> list[tuple[Cause, int]]:
        """Each cause with its number of matching cases, the commonest first."""
        counts: Counter[Cause] = Counter()
        for match in self.matches:
            counts[match.cause] += match.count
        return counts.most_common()


def advise(
    cases: Iterable[tuple[Set[str], Cause]], seen: Set[str], absent: Set[str] = frozenset()
) -> Advice[Cause]:
    """Ties keep the order in which the cases were given."""
    counts = Counter((frozenset(symptoms), cause) for symptoms, cause in cases)
    total = counts.total()
    matches = [
        Match(symptoms, cause, count, count / total)
        for (symptoms, cause), count in counts.most_common()
        if symptoms >= seen and symptoms.isdisjoint(absent)
    ]

    def rivals_with(symptom: str) -> int:
        return sum(
            m.count for m in matches if m.cause != matches[0].cause and symptom in m.symptoms
        )

    # A leader with nothing left to check can still be overturned by a rival's symptom.
    unchecked = next((m.symptoms - seen for m in matches if m.symptoms - seen), frozenset())
    return Advice(matches, sorted(unchecked, key=lambda symptom: (rivals_with(symptom), symptom)))

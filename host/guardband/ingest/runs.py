"""Which of a boot's reports are stored, as runs of their numbers: "0-17 19-19"."""

from bisect import bisect_right

_FEW_RUNS = 32
MAX_RUNS = 4096  # far more gaps than any node's backlog can leave


class Runs:
    __slots__ = ("_edges",)

    def __init__(self, text: str) -> None:
        # Where each run begins and where the gap after it does, so numbers inside have odd places.
        self._edges = edges = list(map(int, text.replace("-", " ").split()))
        for place in range(1, len(edges), 2):
            edges[place] += 1

    def __str__(self) -> str:
        edges = self._edges
        return " ".join([f"{edges[at]}-{edges[at + 1] - 1}" for at in range(0, len(edges), 2)])

    def add(self, seq: int, oldest: int | None = None) -> bool:
        """Whether `seq` is new. Gaps below `oldest` will stay empty, and may be forgotten."""
        edges = self._edges
        if edges and edges[-1] == seq:
            edges[-1] += 1
            return True
        place = bisect_right(edges, seq)
        if place % 2:
            return False
        joins_before = place > 0 and edges[place - 1] == seq
        joins_after = place < len(edges) and edges[place] == seq + 1
        new_edges = [seq] * (not joins_before) + [seq + 1] * (not joins_after)
        edges[place - joins_before : place + joins_after] = new_edges
        while len(edges) > 2 * (_FEW_RUNS if edges[2:] and edges[2] <= (oldest or 0) else MAX_RUNS):
            del edges[1:3]
        return True

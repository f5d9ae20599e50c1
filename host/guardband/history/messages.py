"""What a reader left out or assumed, kept so that it can be said aloud."""

from dataclasses import dataclass, field


def quoted(text: str) -> str:
    """A user's text, short and harmless enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass
class ReadLog:
    skipped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _examples: dict[str, str] = field(default_factory=dict)

    def skip(self, cause: str, count: int = 1, row: int | None = None, cell: str = "") -> None:
        """Count rows left out for `cause`. The first `row` and `cell` serve as the example."""
        if not count:
            return
        self.skipped[cause] = self.skipped.get(cause, 0) + int(count)
        if row is not None and cause not in self._examples:
            self._examples[cause] = f" (first at row {row}{': ' + quoted(cell) if cell else ''})"

    def take(self, other: "ReadLog") -> None:
        for cause, count in other.skipped.items():
            self.skip(cause, count)
        self._examples = other._examples | self._examples

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def lines(self) -> list[str]:
        return self.notes + [
            f"Skipped {count:,} row{'s' * (count != 1)}: {cause}{self._examples.get(cause, '')}"
            for cause, count in self.skipped.items()
        ]

"""What a reader tells the user: the rows that it skipped, and what it assumed."""

from dataclasses import dataclass, field

from guardband.domain.words import counted


def quoted(text: str) -> str:
    """A user's text for a message: shortened, in quotes, and with control codes escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


@dataclass
class ReadLog:
    # Rows by cause. `import --json` prints the causes as keys, so their wording must not change.
    skipped: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _examples: dict[str, str] = field(default_factory=dict)

    def skip(self, cause: str, count: int = 1, line: int | None = None, cell: str = "") -> None:
        """Count rows skipped for `cause`. The first `line` and `cell` become the example."""
        if not count:
            return
        self.skipped[cause] = self.skipped.get(cause, 0) + int(count)
        if line is not None and cause not in self._examples:
            self._examples[cause] = f" (first at row {line}{': ' + quoted(cell) if cell else ''})"

    def add_skipped(self, other: "ReadLog") -> None:
        for cause, count in other.skipped.items():
            self.skip(cause, count)
        self._examples = other._examples | self._examples

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def lines(self) -> list[str]:
        return self.notes + [
            f"Skipped {counted(count, 'row')}: {cause}{self._examples.get(cause, '')}"
            for cause, count in self.skipped.items()
        ]

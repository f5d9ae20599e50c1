"""What a file may leave open, and only its owner can settle."""

from dataclasses import dataclass

from guardband.errors import UserError

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " ", "none": "\n"}
CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "delimiter": tuple(DELIMITERS),
}
_SYMBOLS = {symbol: name for name, symbol in DELIMITERS.items()} | {"\\t": "tab"}
_ALIASES = {"decimal": {".": "point", "dot": "point", ",": "comma"}, "delimiter": _SYMBOLS}


def flag(field: str) -> str:
    return "--" + field.replace("_", "-")


@dataclass(frozen=True)
class ReadOptions:
    """Each answer is None until it is given; the file then has to settle the matter itself."""

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_zone: str | None = None
    sheet: str | None = None
    delimiter: str | None = None
    missing: str | None = None  # numbers that stand for no reading, as a comma list

    def __post_init__(self) -> None:
        for field, choices in CHOICES.items():
            if (given := getattr(self, field)) is None:
                continue
            choice = _ALIASES.get(field, {}).get(given, given.lower())
            if choice not in choices:
                raise UserError(
                    f"{flag(field)} takes {', '.join(choices)}, not {given!r}", field=field
                )
            object.__setattr__(self, field, choice)

    def stand_ins(self) -> list[float]:
        try:
            return [float(part) for part in self.missing.split(",")] if self.missing else []
        except ValueError:
            cause = f"--missing takes numbers such as -999,-888.88, not {self.missing!r}"
            raise UserError(cause, field="missing") from None


NO_OPTIONS = ReadOptions()


class AmbiguousFile(UserError):
    """The file can be read in more than one way. `field` names the answer that settles it."""

    field: str

    def __init__(self, doubt: str, field: str, *examples: str) -> None:
        remedy = f"{flag(field)} {', '.join(examples[:-1])} or {examples[-1]}"
        super().__init__(f"{doubt}. Say which, as in {remedy}", field=field)
        self.doubt = doubt
        self.examples = examples

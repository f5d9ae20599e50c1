"""The options with which a user says how to read a file, and the error that asks for one."""

from dataclasses import dataclass

from guardband.errors import UserError

DATE_ORDERS = ("dmy", "mdy", "ymd")
DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " ", "none": "\n"}

_CHOICES = {"date_order": DATE_ORDERS, "decimal": ("point", "comma"), "delimiter": (*DELIMITERS,)}
_ALIASES = {
    "decimal": {".": "point", "dot": "point", ",": "comma"},
    "delimiter": {symbol: name for name, symbol in DELIMITERS.items()} | {"\\t": "tab"},
}


def flag(field: str) -> str:
    return "--" + field.replace("_", "-")


@dataclass(frozen=True)
class ReadOptions:
    """Where an option is None, the reader finds it out from the file."""

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_zone: str | None = None
    sheet: str | None = None
    delimiter: str | None = None
    missing: str | None = None  # a comma list of numbers that mean "no reading"

    def __post_init__(self) -> None:
        for field, choices in _CHOICES.items():
            if (given := getattr(self, field)) is None:
                continue
            choice = _ALIASES.get(field, {}).get(given, given.lower())
            if choice not in choices:
                raise UserError(
                    f"{flag(field)} takes {', '.join(choices)}, not {given!r}", field=field
                )
            object.__setattr__(self, field, choice)

    def missing_values(self) -> list[float]:
        try:
            return [float(part) for part in self.missing.split(",")] if self.missing else []
        except ValueError:
            cause = f"--missing takes numbers such as -999,-888.88, not {self.missing!r}"
            raise UserError(cause, field="missing") from None


NO_OPTIONS = ReadOptions()


class AmbiguousFile(UserError):
    """The file can be read in more than one way. `field` names the option that decides."""

    field: str

    def __init__(self, cause: str, field: str, *examples: str) -> None:
        remedy = f"{flag(field)} {', '.join(examples[:-1])} or {examples[-1]}"
        super().__init__(f"{cause}. Say which, as in {remedy}", field=field)
        self.cause = cause
        self.examples = examples

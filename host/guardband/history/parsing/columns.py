"""Find the columns that a user names."""

import re
from dataclasses import dataclass

from guardband.errors import UserError
from guardband.history.cells import fold_name, label
from guardband.history.messages import quoted


@dataclass(frozen=True)
class Columns:
    file: str
    names: list[str]
    has_header: bool

    def find(self, name: str) -> int | None:
        """The one column of this name: exactly so, or else but for case and punctuation."""
        for form in (label, fold_name):
            fits = [at for at, own in enumerate(self.names) if form(own) == form(name) != ""]
            if len(fits) == 1:
                return fits[0]
        return None

    def one(self, spec: str | int, flag: str) -> int:
        """A header name, or else a number from 1."""
        spec = str(spec).strip()
        if spec in self.names:
            return self.names.index(spec)
        if re.fullmatch(r"[0-9]{1,9}", spec) and 1 <= int(spec) <= len(self.names):
            return int(spec) - 1
        if (found := self.find(spec)) is not None:
            return found
        raise self.refusal(f"there is no column {quoted(spec)} for {flag}", flag)

    def several(self, spec: str | int, flag: str) -> list[int]:
        """A comma list of names, numbers and ranges. A name may itself hold commas."""
        parts = str(spec).split(",")
        found: list[int] = []
        while parts:
            if ends := self._range(parts[0].strip(), flag):
                found += ends
                del parts[0]
                continue
            runs = range(min(len(parts), 8), 1, -1)
            taken = next((n for n in runs if label(",".join(parts[:n])) in self.names), 1)
            found.append(self.one(",".join(parts[:taken]), flag))
            del parts[:taken]
        return list(dict.fromkeys(found))

    def _range(self, part: str, flag: str) -> range | None:
        match = re.fullmatch(r"([0-9]{1,9}) ?[-\u2013] ?([0-9]{1,9})", part)
        if not match or part in self.names:
            return None
        first, last = int(match[1]), int(match[2])
        if not 1 <= first <= last <= len(self.names):
            raise self.refusal(f"{part} is not a range of columns for {flag}", flag)
        return range(first - 1, last)

    def refusal(self, cause: str, flag: str) -> UserError:
        if self.has_header:
            listed = [f"{number} {quoted(name)}" for number, name in enumerate(self.names[:40], 1)]
            known = "Its columns are " + ", ".join(listed) + ", ..." * (len(self.names) > 40)
        else:
            known = f"It has no header, and columns 1 to {len(self.names)}"
        return UserError(f"{self.file}: {cause}. {known}", field=flag.lstrip("-"))


plain = fold_name  # SHIM

"""A redundant system in words: `all(feed, 2of(a, b, c), cold(main, spare))`."""

import re
from collections import Counter
from collections.abc import Mapping

from guardband.errors import UserError
from guardband.history.parsing.remarks import quoted
from guardband.planning.models.redundancy import ColdStandby, Group, Structure, Unit, leaves
from guardband.planning.questions.inputs import position, require

_MAX_LETTERS = 4000
_MAX_DEPTH = 20


def words_of(text: str) -> list[str]:
    return [word.strip() for word in re.split(r"([(),])", text) if word.strip()]


def parse_structure(text: str, units: Mapping[str, Unit]) -> Structure:
    require(len(text) <= _MAX_LETTERS, f"`structure` is longer than {_MAX_LETTERS} letters")
    words = words_of(text)[::-1]
    structure = _member(words, units, 0)
    require(not words, f"`structure` goes on after its end, in {quoted(text)}")
    # The units of a standby depend on each other, so they can be shared only as a whole.
    uses = Counter(
        u.name for leaf in set(leaves(structure)) for u in getattr(leaf, "units", [leaf])
    )
    require(max(uses.values()) == 1, "a unit in cold() can appear nowhere else in `structure`")
    return structure


def _member(words: list[str], units: Mapping[str, Unit], depth: int) -> Structure:
    """Take one unit or group from the end of `words`."""
    require(depth <= _MAX_DEPTH, f"`structure` is nested deeper than {_MAX_DEPTH} levels")
    require(words and words[-1] not in ("(", ")", ","), "`structure` lacks a unit's name")
    name = words.pop()
    if words[-1:] != ["("]:
        return list(units.values())[position(name, list(units), "unit")]
    members: list[Structure] = []
    while words[-1:] == [("," if members else "(")]:
        words.pop()
        members.append(_member(words, units, depth + 1))
    require(words and words.pop() == ")", "`structure` lacks a comma or a closing bracket")
    return _group(name.lower(), members)


def _group(kind: str, members: list[Structure]) -> Structure:
    require(len(set(members)) == len(members), "`structure` lists a member twice in one group")
    if kind == "cold":
        standby = tuple(member for member in members if isinstance(member, Unit))
        require(len(standby) == len(members), "cold() in `structure` takes only units")
        return ColdStandby(standby)
    needs = {"all": len(members), "any": 1}.get(kind)
    if counted := re.fullmatch(r"([0-9]{1,4}) ?of", kind):
        needs = int(counted[1])
    if needs is None or not 1 <= needs <= len(members):
        raise UserError(
            f"`structure` has {quoted(kind)} for {len(members)} members; use all, any, cold or "
            "a count such as 2of",
            field="structure",
        )
    return Group(needs, tuple(members))

"""What a commit brought about."""

from dataclasses import dataclass, field

from guardband.background import Changes
from guardband.transport import Message


@dataclass(frozen=True, slots=True)
class Outcome:
    replies: list[Message] = field(default_factory=list)
    changes: Changes = field(default_factory=Changes)

"""The base of everything that the learner stores as JSON."""

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    """Immutable, with finite numbers only. Unknown fields are ignored, so some can be added."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

"""The base class of everything that the learner stores as JSON. Field names are JSON keys."""

from pydantic import BaseModel, ConfigDict


class StoredModel(BaseModel):
    """Immutable, with finite numbers only. Unknown fields are ignored, so some can be added."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

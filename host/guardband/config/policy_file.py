"""A policy as a file: JSON that people can read, with a version so that it keeps working.

The learner's own data is under "model". A node needs none of it, so a model that this release
cannot read is left out, and the rest of the policy still works.
"""

import json
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from guardband.errors import UserError
from guardband.history.text_file import unique_keys
from guardband.learning.policy import Policy
from guardband_protocol import Refused, tolerances

FORMAT = "guardband-policy"
VERSION = 1

_MODEL_KEYS = ("signal", "wear", "basis")


def format_policy(policy: Policy) -> str:
    """The text of a policy file."""
    return json.dumps(policy_document(policy), indent=2) + "\n"


def policy_document(policy: Policy) -> dict[str, Any]:
    fields = policy.to_dict()
    model = {key: fields.pop(key) for key in _MODEL_KEYS}
    return {"format": FORMAT, "version": VERSION, **fields, "model": model}


def parse_policy(text: str, source: str = "the policy") -> Policy:
    """The policy in a file's text, or a UserError that names `source` and the fault."""
    document = _read_document(text, source)
    fields = {key: value for key, value in document.items() if key not in _MODEL_KEYS}
    try:
        tolerances.check(fields.get("tolerance"))
        policy = Policy.from_dict(fields)
    except Refused as refusal:
        raise UserError(f"{source}: {refusal}") from None
    except ValidationError as error:
        fault = error.errors()[0]
        key, cause = ".".join(map(str, fault["loc"])), fault["msg"].removeprefix("Value error, ")
        raise UserError(f"{source}: {key} is wrong ({cause})") from None
    with suppress(ValidationError, KeyError, TypeError):
        policy = Policy.from_dict(fields | {key: document["model"][key] for key in _MODEL_KEYS})
    return policy


def _read_document(text: str, source: str) -> dict[str, Any]:
    try:
        document = json.loads(text.lstrip("\ufeff"), object_pairs_hook=unique_keys)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{source} is not valid JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise UserError(f"{source} is not a policy file; `guardband optimise --out` writes one")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise UserError(f"{source}: version must be a whole number from 1")
    if version > VERSION:
        raise UserError(f"{source} was written by a newer Guardband; upgrade to read it")
    return document

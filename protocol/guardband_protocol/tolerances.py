"""The checks of a tolerance. The host and the node both run them."""

from guardband_protocol import Refused, fields

MAX_VOTE_READINGS = 28  # the vote's window is the bits of one small integer
MAX_SMOOTH_READINGS = 10_000
MAX_CURVE_POINTS = 16
MAX_INDEX_INPUTS = 32
MAX_CONDITIONS = 16
MAX_TEMPLATE_BINS = 64
DEFAULT_HYSTERESIS = 0.05

# Each side, with the direction in which it lies from nominal.
SIDES = (("high", 1), ("low", -1))


def check_set(desired: dict) -> None:
    """Refuse a versioned set unless every channel's tolerance is valid."""
    fields.integer(desired.get("version"), "version")
    for name, tolerance in fields.by_name(desired.get("channels"), "channels").items():
        check(tolerance, name)


def check(tolerance: object, where: str = "tolerance") -> None:
    """Refuse one channel's tolerance unless it is valid. A null field counts as absent."""
    given = fields.table(tolerance, where)
    nominal = fields.number(given.get("nominal"), f"{where}.nominal")
    for side, direction in SIDES:
        if given.get(side) is not None:
            _check_side(given[side], f"{where}.{side}", nominal, direction)
    for key, check_field in _OPTIONAL_FIELDS:
        if given.get(key) is not None:
            check_field(given[key], f"{where}.{key}")


def inputs(tolerance: dict) -> list[str]:
    """The channels whose readings a checked tolerance needs beside its own."""
    index = tolerance.get("index") or {}
    needed = index.get("inputs", []) + (index.get("conditions") or {}).get("inputs", [])
    if tolerance.get("running"):
        needed.append(tolerance["running"]["channel"])
    return needed


def _check_side(side: object, where: str, nominal: float, direction: int) -> None:
    limits = fields.table(side, where)
    main, preventive = limits.get("main"), limits.get("preventive")
    if main is None and preventive is None:
        raise Refused(f"{where} needs a main or a preventive limit")
    if main is not None:
        _check_limit(main, f"{where}.main", nominal, None, direction)
    if preventive is not None:
        _check_limit(preventive, f"{where}.preventive", nominal, main, direction)
    if limits.get("curve") is not None:
        if preventive is None:
            raise Refused(f"{where}.curve needs a preventive limit")
        min_age_s = 0
        for point in fields.items(limits["curve"], f"{where}.curve", 1, MAX_CURVE_POINTS):
            age_s, limit = fields.items(point, f"each point of {where}.curve", 2, 2)
            min_age_s = fields.integer(age_s, f"the next age of {where}.curve", min_age_s) + 1
            _check_limit(limit, f"{where}.curve", nominal, main, direction)


def _check_limit(
    value: object, where: str, nominal: float, main: float | None, direction: int
) -> None:
    limit = fields.number(value, where)
    if (limit - nominal) * direction <= 0:
        beyond = "above" if direction > 0 else "below"
        raise Refused(f"{where} ({limit}) must lie {beyond} nominal ({nominal})")
    if main is not None and (limit - main) * direction > 0:
        raise Refused(f"{where} ({limit}) must not lie outside the main limit ({main})")


def _check_vote(vote: object, where: str) -> None:
    k, n = fields.items(vote, where, 2, 2)
    fields.integer(n, f"n of {where}", 1, MAX_VOTE_READINGS)
    fields.integer(k, f"k of {where}", 1, n)


def _check_smooth(readings: object, where: str) -> None:
    fields.integer(readings, where, 1, MAX_SMOOTH_READINGS)


def _check_hysteresis(share: object, where: str) -> None:
    if not 0 <= fields.number(share, where) < 1:
        raise Refused(f"{where} must be at least 0 and below 1")


def _check_max_age(age_s: object, where: str) -> None:
    fields.integer(age_s, where, 1)


def _check_running(gate: object, where: str) -> None:
    given = fields.table(gate, where)
    fields.text(given.get("channel"), f"{where}.channel")
    fields.number(given.get("above"), f"{where}.above")


def _check_index(index: object, where: str) -> None:
    given = fields.table(index, where)
    count = len(fields.names(given.get("inputs"), f"{where}.inputs", 1, MAX_INDEX_INPUTS))
    fields.numbers(given.get("weights"), f"{where}.weights", count)
    conditions = 1
    if given.get("conditions") is not None:
        conditions = _check_conditions(given["conditions"], f"{where}.conditions")
    for levels in fields.items(given.get("levels"), f"{where}.levels", conditions, conditions):
        fields.numbers(levels, f"a row of {where}.levels", count)


def _check_conditions(conditions: object, where: str) -> int:
    given = fields.table(conditions, where)
    count = len(fields.names(given.get("inputs"), f"{where}.inputs", 1, MAX_INDEX_INPUTS))
    if min(fields.numbers(given.get("scales"), f"{where}.scales", count)) <= 0:
        raise Refused(f"each of {where}.scales must be above 0")
    centres = fields.items(given.get("centres"), f"{where}.centres", 1, MAX_CONDITIONS)
    for centre in centres:
        fields.numbers(centre, f"a row of {where}.centres", count)
    return len(centres)


def _check_template(template: object, where: str) -> None:
    given = fields.table(template, where)
    if fields.number(given.get("range"), f"{where}.range") <= 0:
        raise Refused(f"{where}.range must be above 0")
    signs = fields.items(given.get("signs"), f"{where}.signs", 2, MAX_TEMPLATE_BINS)
    for sign in signs:
        fields.integer(sign, f"each of {where}.signs", -1, 1)
    if not any(signs):
        raise Refused(f"{where}.signs must not all be 0")


_OPTIONAL_FIELDS = (
    ("smooth", _check_smooth),
    ("vote", _check_vote),
    ("main_vote", _check_vote),
    ("hysteresis", _check_hysteresis),
    ("latch", fields.flag),
    ("max_age_s", _check_max_age),
    ("running", _check_running),
    ("index", _check_index),
    ("template", _check_template),
)

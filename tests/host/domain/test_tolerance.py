import json

import pytest

from guardband.domain.tolerance import Tolerance
from guardband_protocol import Refused, tolerances
from tests.support.needs import REPOSITORY

RISING = Tolerance.from_wire({"nominal": 2, "high": {"main": 8, "preventive": 5}})
BOTH_SIDES = Tolerance.from_wire(
    {"nominal": 50, "high": {"main": 50.2, "preventive": 50.14}, "low": {"main": 49.8}}
)


def without_nulls(fields):
    """On the wire, null means the same as an absent field."""
    return {name: value for name, value in fields.items() if value is not None}


def valid_tolerances_of_the_protocol_vectors():
    vectors = json.loads((REPOSITORY / "protocol" / "vectors.json").read_text())["messages"]
    for vector in vectors:
        if vector["topic"].endswith("/desired") and "refused" not in vector:
            yield from json.loads(vector["payload"], object_hook=without_nulls)["channels"].values()


def test_every_tolerance_of_the_protocol_returns_to_the_wire_unchanged():
    examples = list(valid_tolerances_of_the_protocol_vectors())
    assert len(examples) >= 3
    assert [Tolerance.from_wire(each).to_wire() for each in examples] == examples


def test_a_field_from_a_later_release_survives_an_edit():
    later = Tolerance.from_wire({"nominal": 1, "high": {"main": 2, "soft": 3}, "rule": {"a": 1}})
    assert later.with_limits("high", preventive=1.5).to_wire() == {
        "nominal": 1,
        "high": {"main": 2, "preventive": 1.5, "soft": 3},
        "rule": {"a": 1},
    }


def test_none_removes_a_field_and_a_side_without_limits():
    assert RISING.replace(smooth=4).replace(smooth=None) == RISING
    assert "low" not in BOTH_SIDES.with_limits("low", main=None).to_wire()


def test_a_limit_moves_with_its_curve_and_never_passes_the_main_limit():
    curved = RISING.with_limits("high", curve=[(0, 5), (100, 3)])
    assert curved.preventive_at("high", 50) == 4
    closer = curved.at_distances({"high": 1.5})
    assert (closer.limits(), closer.side("high").curve) == ({"high": 3.5}, ((0, 3.5), (100, 2.5)))
    assert RISING.at_distances({"high": 60}).limits() == {"high": 8}


def test_the_values_are_left_to_the_protocols_check():
    outside = RISING.with_limits("high", preventive=9)
    with pytest.raises(Refused, match="outside the main limit"):
        tolerances.check(outside.to_wire())


@pytest.mark.parametrize(("value", "share"), [(50, 0), (50.1, 0.5), (49.7, 1.5)])
def test_the_share_of_the_main_limit_is_taken_on_the_readings_side(value, share):
    assert BOTH_SIDES.share_of_main(value) == pytest.approx(share)


@pytest.mark.parametrize(
    ("tolerance", "words"),
    [
        (RISING, "5 mm/s"),
        (RISING.replace(smooth=4, vote=(2, 3)), "5 mm/s, smoothed over 4 readings, vote 2 of 3"),
        (RISING.replace(max_age_s=90 * 86_400), "5 mm/s or age 90 d"),
        (RISING.with_limits("high", curve=[(0, 5), (9, 3)]), "5 mm/s, tighter with age"),
        (RISING.with_limits("high", preventive=None).replace(smooth=4), "no preventive limit"),
    ],
)
def test_a_tolerance_is_put_into_words(tolerance, words):
    assert tolerance.describe("mm/s") == words


def test_limits_close_to_a_large_nominal_value_get_more_digits():
    assert BOTH_SIDES.describe_limit("Hz") == "50.14 Hz"
    assert BOTH_SIDES.describe_main_limit("Hz") == "49.8 Hz or 50.2 Hz"

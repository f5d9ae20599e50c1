from guardband.domain.tolerance import Tolerance
from guardband.tuning.views import TolerancePeriod
from guardband.views.trends import limit_lines


def period(since_ms, **more):
    high = {"main": 7, "preventive": more.pop("limit", 5), **more.pop("high", {})}
    return TolerancePeriod(since_ms, 1, 1, Tolerance(nominal=1, high=high, **more))


def preventive(periods, renewals_ms=(0,), since_ms=0, until_ms=30_000):
    lines = limit_lines(periods, list(renewals_ms), since_ms, until_ms)
    return next((line.points for line in lines if line.kind == "preventive"), None)


def test_each_limit_is_drawn_for_the_time_that_it_held():
    periods = [period(0, limit=3), period(5000, limit=4), period(9000, limit=6), period(50_000)]
    assert preventive(periods, since_ms=6000) == [(6000, 4), (9000, 4), (9000, 6), (30_000, 6)]


def test_a_limit_that_tightens_with_age_starts_again_at_each_service():
    aged = period(0, high={"curve": [[0, 6], [10, 4]]})
    assert preventive([aged], [0, 25_000]) == [
        (0, 5),
        (10_000, 4),
        (25_000, 4),
        (25_000, 5),
        (30_000, 5),
    ]


def test_a_limit_on_an_index_is_not_drawn_on_the_readings_scale():
    index = {"inputs": ["heat"], "weights": [1], "levels": [[0]]}
    assert preventive([period(0, index=index)]) is None

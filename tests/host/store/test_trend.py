import numpy as np
import pytest

from guardband.store import readings, trend
from guardband.store.readings import DAY_MS, HOUR_MS

START_MS = 20_000 * DAY_MS


def add(store, at_ms, values):
    with store.write() as connection:
        readings.add(connection, [(1, *pair) for pair in zip(at_ms.tolist(), values, strict=True)])


@pytest.mark.parametrize("max_scanned", [60_000, 500])
def test_every_spike_dip_and_gap_survives(store, monkeypatch, max_scanned):
    monkeypatch.setattr(trend, "MAX_READINGS_SCANNED", max_scanned)
    at_ms = START_MS + np.arange(20 * DAY_MS, step=HOUR_MS // 12)
    at_ms = at_ms[(at_ms < START_MS + 8 * DAY_MS) | (at_ms >= START_MS + 10 * DAY_MS)]
    values = np.random.default_rng(0).normal(size=len(at_ms))
    excursions = np.arange(7, len(at_ms), 301)
    values[excursions] = np.resize([50, -50], len(excursions))
    values[5] = 99  # in the first hour, but before the period
    add(store, at_ms, values.tolist())
    with store.read() as connection:
        found = trend.trend(connection, 1, int(at_ms[6]), START_MS + 20 * DAY_MS, buckets=100)
    assert found.thinned
    assert len(found.at_ms) <= 204
    assert found.at_ms[np.abs(found.values) > 10].tolist() == at_ms[excursions].tolist()
    assert (found.values == values[np.searchsorted(at_ms, found.at_ms)]).all()
    [gap] = found.gaps
    assert gap == pytest.approx((START_MS + 8 * DAY_MS, START_MS + 10 * DAY_MS), abs=HOUR_MS)


def test_few_readings_are_given_whole_and_none_is_no_error(store):
    add(store, START_MS + np.array([0, 10, 20]), [1.0, None, 3.0])
    with store.read() as connection:
        few = trend.trend(connection, 1, START_MS, START_MS + DAY_MS)
        none = trend.trend(connection, 2, START_MS, START_MS + DAY_MS)
    assert (few.values.tolist(), few.thinned, few.gaps) == ([1, 3], False, [])
    assert (none.values.tolist(), none.gaps) == ([], [])


def test_spaced_readings_are_the_first_of_each_interval(store):
    add(store, np.array([3, 5, 11, 19, 45, 46]), [1.0] * 6)
    with store.read() as connection:
        assert readings.series(connection, 1, spacing_ms=10).at_ms.tolist() == [3, 11, 45]

import numpy as np
import pytest
import sqlalchemy as sa

from guardband.config import build_site
from guardband.daemon import retention
from guardband.domain.tolerance import OWN
from guardband.ingest import Ingest
from guardband.store import Store, nodes, readings, records, thinning, trend
from guardband.store.readings import DAY_MS, HOUR_MS
from guardband.store.tables import boots, rollups
from guardband.tuning import lives
from guardband.tuning.channel_reader import StoredChannel
from tests.support.messages import EPOCH_MS, report

START_MS = 20_000 * DAY_MS
MINUTE_MS = 60_000


class WearingPump:
    """One machine that wears from 0 to 5 in each life, beside a channel that the learner reads."""

    def __init__(self, store, keep_all_for="2d"):
        costs = {"preventive_cost": 1, "failure_cost": 5}
        channels = {"vibration": {"class": "bearing", "period": "1m"}, "heat": {"period": "1m"}}
        tables = {
            "site": {"retention": keep_all_for},
            "classes": {"bearing": {"nominal": 0, "main_limit": 9, "inputs": ["heat"], **costs}},
            "nodes": {"pump": {"channels": channels}},
        }
        self.site, self.store, self.now_ms = build_site(tables), store, START_MS
        self.ingest = Ingest(store, self.site)
        with store.read() as connection:
            self.ids = nodes.channel_ids(connection)
        self.own = self.ids["pump", "vibration"]

    def live(self, count, step_ms=MINUTE_MS, values=None):
        at_ms = (self.now_ms + step_ms * np.arange(1, count + 1)).tolist()
        pairs = list(zip(at_ms, values or np.linspace(0, 5, count).tolist(), strict=True))
        self.now_ms = at_ms[-1]
        ids = tuple(self.ids.values())
        with self.store.write() as connection:
            readings.add(connection, [(each, *pair) for each in ids for pair in pairs])
            entry = records.Entry(kind="failure", at_ms=self.now_ms, channel_ids=ids, author="ann")
            records.add(connection, entry, self.now_ms)

    def keep(self, later_ms=0):
        for _ in retention.steps(self.site, self.store, self.now_ms + later_ms):
            pass
        return self.times()

    def times(self, channel="vibration"):
        with self.store.read() as connection:
            return readings.series(connection, self.ids["pump", channel]).at_ms

    def lives(self):
        own, heat = (
            StoredChannel(self.ids["pump", name], 60, None) for name in ("vibration", "heat")
        )
        member = lives.ClassMember("pump/vibration", {OWN: own, "heat": heat})
        fleet = lives.ClassMembers("bearing", self.site.classes["bearing"], [member], 0)
        with self.store.read() as connection:
            return lives.read_lives(connection, fleet, self.now_ms)


@pytest.fixture
def memory():
    with Store.open(":memory:") as store:
        yield store


def test_thinning_keeps_recent_readings_every_excursion_and_what_the_learner_reads(store):
    plant = WearingPump(store)
    spiked = np.linspace(0, 5, 12_000).tolist()
    spiked[4321] = 8.5
    plant.live(12_000, values=spiked)
    plant.live(4000)
    all_ms, before = plant.times(), plant.lives()

    kept_ms = plant.keep()

    assert 1000 < np.count_nonzero(kept_ms <= all_ms[11_999]) < 2100
    assert np.isin(all_ms[all_ms > plant.now_ms - 2 * DAY_MS], kept_ms).all()
    assert np.isin(all_ms[12_000 - retention.LAST_READINGS : 12_001], kept_ms).all()
    assert kept_ms.tolist() == plant.times("heat").tolist() == plant.keep().tolist()
    for old, new in zip(before, plant.lives(), strict=True):
        assert (new.ending, new.end_age, len(new.ages)) == (old.ending, old.end_age, len(old.ages))
        assert (new.values[-1] == old.values[-1]).all()
        assert np.abs(new.ages - old.ages).max() < old.end_age / retention.READINGS_PER_LIFE
    with store.read() as connection:
        found = trend.trend(connection, plant.own, START_MS, plant.now_ms)
    assert (found.at_ms[found.values.argmax()], found.gaps) == (all_ms[4321], [])


def test_short_lives_leave_a_bounded_number_of_readings(memory, monkeypatch):
    monkeypatch.setattr(retention, "MAX_ENDED_LIVES", 3)
    monkeypatch.setattr(retention, "READINGS_PER_LIFE", 10)
    monkeypatch.setattr(thinning, "ROWS_PER_STEP", 50)
    plant, counts = WearingPump(memory, "6h"), []
    for _ in range(32):
        plant.live(240)
        counts.append(len(plant.keep()))
    assert counts[31] - counts[15] < 16  # 3,840 readings were added


def test_a_clock_that_jumps_ahead_ages_nothing(memory):
    plant = WearingPump(memory, "30d")
    plant.live(10_000)
    plant.now_ms += 3650 * DAY_MS
    plant.live(10)
    assert len(plant.keep()) == 10_010


def test_a_dead_sensors_readings_are_thinned_too(memory):
    plant = WearingPump(memory, "1h")
    plant.live(10_000, values=[None] * 10_000)
    assert len(plant.keep()) < 2200


def test_old_hours_become_days_that_keep_their_extremes_and_refuse_a_second_import(
    store, monkeypatch
):
    monkeypatch.setattr(retention, "HOURLY_ROLLUPS_MS", 10 * DAY_MS)
    monkeypatch.setattr(retention, "READINGS_PER_LIFE", 50)
    plant, values = WearingPump(store), np.random.default_rng(0).normal(size=2400)
    plant.live(2400, HOUR_MS, values.tolist())
    all_ms = plant.times()
    plant.keep()
    with store.read() as connection:
        counts = connection.scalars(sa.select(rollups.c.readings).filter_by(channel_id=plant.own))
        counts = counts.all()
        assert (sum(counts), len(counts) < 100 + 14 * 24) == (2400, True)
        found = trend.trend(connection, plant.own, START_MS, plant.now_ms)
    assert readings.add_missing(store, plant.own, all_ms, values) == 0
    assert set(values[23:-1].reshape(-1, 24).max(axis=1)) <= set(found.values)
    assert found.gaps == []


def test_only_the_newest_boots_are_remembered(store, monkeypatch):
    monkeypatch.setattr(retention, "BOOTS_KEPT", 3)
    plant = WearingPump(store)
    plant.ingest.receive([report(0, boot=n, epoch_ms=EPOCH_MS + n) for n in range(9)], EPOCH_MS)
    plant.keep()
    with store.read() as connection:
        assert set(connection.scalars(sa.select(boots.c.boot))) == {6, 7, 8}

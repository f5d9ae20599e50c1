import json

import pytest

from guardband.ingest import Ingest
from guardband.ingest.node_state import EPOCH_TIMEOUT_MS, SETTLE_MS
from guardband.store import counters
from guardband.store.readings import DAY_MS
from tests.support.messages import (
    BOOT,
    EPOCH_MS,
    acked,
    counted,
    report,
    small_site,
    state,
    stored,
    up,
)


def test_a_time_request_is_answered_by_the_given_clock(memory_host):
    [answer] = memory_host.receive(up("time", uptime_ms=5120)).replies
    expected = {"v": 1, "boot": BOOT, "uptime_ms": 5120, "unix_ms": memory_host.now_ms}
    assert (answer.topic, json.loads(answer.payload)) == ("guardband/pump/down/time", expected)


def test_untimed_readings_survive_a_restart_and_are_placed_by_a_later_report(host):
    assert acked(host.receive(report(1, epoch_ms=None)).replies) == [1]
    assert stored(host.store) == []
    host.ingest = Ingest(host.store, small_site())
    host.receive(report(2))
    assert stored(host.store) == [(EPOCH_MS + 1000, 1), (EPOCH_MS + 2000, 2)]


def test_time_spent_in_a_brokers_queue_does_not_shift_readings(host):
    host.receive(report(1, epoch_ms=None, sent_ms=1000))  # 99 s late
    host.wait(1000)
    host.receive(up("time", uptime_ms=101_000))
    assert host.wait(SETTLE_MS).heard == {"pump"}
    host.receive(report(2, epoch_ms=None, sent_ms=2000))
    assert stored(host.store) == [(EPOCH_MS + 1000, 1), (EPOCH_MS + 2000, 2)]
    assert counted(host.store) == {}


def test_an_alarm_does_not_wait_for_the_time(memory_host):
    alarm = {"at_ms": 900, "channel": "vibration", "verdict": "main"}
    outcome = memory_host.receive(report(0, epoch_ms=None, sent_ms=1000, verdicts=[alarm]))
    assert outcome.changes.state == {"pump"}
    assert state(memory_host.store).channels["vibration"].verdict == "main"


def test_a_boot_that_never_knew_the_time_is_placed_before_the_next_and_counted(host):
    host.receive(up("presence", online=True), report(0))
    host.receive(report(1, boot=6, epoch_ms=None), report(4, boot=6, epoch_ms=None))
    host.wait(EPOCH_TIMEOUT_MS - 1)
    assert len(stored(host.store)) == 1
    host.wait(1)
    assert stored(host.store) == [(EPOCH_MS - 3001, 1), (EPOCH_MS - 1, 4), (EPOCH_MS, 0)]
    assert counted(host.store) == {("pump", counters.GUESSED_TIMES): 2}


@pytest.mark.parametrize("error_ms", [-946_684_800_000, 400 * DAY_MS])
def test_a_node_whose_clock_is_years_out_is_dated_by_the_hosts(memory_host, error_ms):
    memory_host.receive(report(1, epoch_ms=EPOCH_MS + error_ms, sent_ms=100_000))
    memory_host.wait(SETTLE_MS)
    assert stored(memory_host.store) == [(EPOCH_MS + 1000, 1)]
    assert counted(memory_host.store) == {("pump", counters.WRONG_CLOCKS): 1}


def test_a_host_whose_clock_falls_back_keeps_the_nodes_times_and_says_so(memory_host):
    memory_host.receive(report(1), after_ms=-30 * DAY_MS)
    assert stored(memory_host.store) == [(EPOCH_MS + 1000, 1)]
    assert counted(memory_host.store) == {("pump", counters.FUTURE_READINGS): 1}


def test_a_verdict_after_the_clock_was_set_back_is_still_the_latest(memory_host):
    def verdict(seq, name, epoch_ms):
        change = {"at_ms": 1000 * seq, "channel": "vibration", "verdict": name}
        return report(seq, epoch_ms=epoch_ms, verdicts=[change])

    memory_host.receive(verdict(1, "ok", EPOCH_MS), verdict(2, "main", EPOCH_MS - 3_600_000))
    assert state(memory_host.store).channels["vibration"].verdict == "main"


def test_a_reading_that_finds_its_millisecond_taken_goes_just_after_it(host):
    host.receive(report(1), report(2, epoch_ms=EPOCH_MS - 1000))
    assert stored(host.store) == [(EPOCH_MS + 1000, 1), (EPOCH_MS + 1001, 2)]
    assert counted(host.store) == {}


def test_the_same_reading_again_and_a_crowd_at_one_millisecond_are_counted(host):
    host.receive(report(1), report(1, boot=8))
    assert counted(host.store) == {("", counters.CLASHING_READINGS): 1}
    host.receive(report(2, readings={"vibration": [[5000, value] for value in range(12)]}))
    assert len(stored(host.store)) == 1 + 9
    assert counted(host.store) == {("", counters.CLASHING_READINGS): 1 + 3}

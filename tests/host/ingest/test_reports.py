import math
import random
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from guardband.ingest import Ingest, intake
from guardband.ingest.node_state import MAX_RANGES, SequenceRanges
from guardband.store import Store, counters, downlink, nodes, readings, records
from guardband.transport import Message
from guardband_protocol import downlink as down_messages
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


def change(at_ms, verdict, **more):
    return {"at_ms": at_ms, "channel": "vibration", "verdict": verdict, **more}


def test_a_whole_report_is_stored_and_acknowledged(host):
    outcome = host.receive(
        report(
            0,
            readings={"vibration": [[10, 4.25], [20, 10**30]], "heat": [[10, None]]},
            verdicts=[change(20, "main", value=9, version=3)],
            events=[{"at_ms": 25, "kind": "switchover", "detail": "pumps"}],
        )
    )
    [ack] = outcome.replies
    assert down_messages.decode("ack", ack.payload) == {"v": 1, "boot": BOOT, "seqs": [0]}
    assert stored(host.store) == [(EPOCH_MS + 10, 4.25), (EPOCH_MS + 20, 1e30)]
    assert math.isnan(stored(host.store, channel="heat")[0][1])
    with host.store.read() as connection:
        assert [c[1:] for c in readings.changes(connection)] == [
            (EPOCH_MS + 20, "main", None, 9, 3)
        ]
        assert readings.events(connection, "pump") == [
            ("pump", EPOCH_MS + 25, "switchover", [], "pumps")
        ]
    assert outcome.changes.state == outcome.changes.heard == {"pump"}


def test_repeated_and_shuffled_reports_are_stored_once_across_restarts(host):
    seqs = [*range(60)] * 3
    random.Random(1).shuffle(seqs)
    answered = []
    for start in range(0, len(seqs), 20):
        host.ingest = Ingest(host.store, small_site())
        some = [report(seq, verdicts=[change(seq, "ok")]) for seq in seqs[start : start + 20]]
        answered += acked(host.receive(*some).replies)
    assert answered == seqs
    assert [value for _, value in stored(host.store)] == [*range(60)]
    with host.store.read() as connection:
        assert len(readings.changes(connection)) == 60
    assert counted(host.store) == {("pump", counters.DUPLICATES): 120}


def test_two_daemons_given_the_same_reports_at_once_store_each_once(postgres_url):
    def feed(ingest, names):
        for seq in range(25):
            some = [report(seq, node=name, verdicts=[change(seq, "ok")]) for name in names]
            ingest.receive(some, EPOCH_MS)

    with Store.open(postgres_url) as store:
        orders = (["pump", "fan"], ["fan", "pump"])
        feeds = [(Ingest(store, small_site()), names) for names in orders]
        threads = [threading.Thread(target=feed, args=each) for each in feeds]
        [thread.start() for thread in threads]
        [thread.join() for thread in threads]
        with store.read() as connection:
            assert len(readings.changes(connection)) == 50
        assert counted(store) == {(name, counters.DUPLICATES): 25 for name in orders[0]}


def test_a_new_boot_counts_from_zero_again(memory_host):
    memory_host.receive(report(0), report(0, boot=8, epoch_ms=EPOCH_MS + 5000))
    assert len(stored(memory_host.store)) == 2


def test_an_acknowledgement_never_outgrows_what_a_node_accepts(memory_host):
    replies = memory_host.receive(*[report(10**9 + n, readings={}) for n in range(2500)]).replies
    assert sum(len(down_messages.decode("ack", each.payload)["seqs"]) for each in replies) == 2500


@given(st.lists(st.integers(0, 40), max_size=80))
def test_sequence_ranges_behave_as_a_set(seqs):
    text, seen = "", set()
    for seq in seqs:
        runs = SequenceRanges(text)
        assert runs.add(seq) == (seq not in seen)
        seen.add(seq)
        text = str(runs)
    assert len(text.split()) == sum(seq - 1 not in seen for seq in seen)


def test_sequence_ranges_forget_only_gaps_that_will_stay_empty_and_are_bounded():
    told, untold = SequenceRanges(""), SequenceRanges("")
    for seq in range(0, 4 * MAX_RANGES, 2):
        told.add(seq, oldest=max(0, seq - 200))
        untold.add(seq)
    assert len(str(told).split()) <= 102
    assert told.add(seq - 199)
    assert len(str(untold).split()) == MAX_RANGES


def test_what_a_node_dropped_is_counted_once(host):
    for seq, dropped in [(0, 5), (2, 12), (1, 9), (2, 12)]:
        host.receive(report(seq, dropped={"readings": dropped, "events": 1}))
    totals = counted(host.store)
    assert totals["pump", counters.DROPPED_READINGS] == 12
    assert totals["pump", counters.DROPPED_EVENTS] == 1


def test_services_and_failures_at_the_node_end_lives(host):
    events = [
        {"at_ms": 5, "kind": "service"},
        {"at_ms": 9, "kind": "failure", "channels": ["heat"], "detail": "smoke"},
    ]
    assert host.receive(report(0, events=events), report(0, events=events)).changes.records == {
        "pump"
    }
    with host.store.read() as connection:
        ids = nodes.channel_ids(connection, "pump")
        service, failure = records.find(connection)
    assert (service.kind, service.channel_ids) == ("service", tuple(sorted(ids.values())))
    assert (failure.kind, failure.at_ms, failure.note) == ("failure", EPOCH_MS + 9, "smoke")
    assert failure.channel_ids == (ids["pump", "heat"],)
    with host.store.read() as connection:
        assert downlink.changed_since(connection, 0) == []  # the node knows already


@pytest.mark.parametrize(
    ("bad", "counter"),
    [
        (Message("guardband/pump/up/report", b"{"), ("pump", counters.REFUSED)),
        (Message("guardband/pump/up/report", b"\xff\0"), ("pump", counters.REFUSED)),
        (Message("guardband/pump/up/report", b"[" * 100_000), ("pump", counters.REFUSED)),
        (Message("guardband/pump/up/report", b" " * 300_000), ("pump", counters.REFUSED)),
        (Message("guardband/pump/up/\x1b[2J\0", b"{}"), ("pump", counters.REFUSED)),
        (
            Message("guardband/pump/up/report", report(5, node="fan").payload),
            ("pump", counters.REFUSED),
        ),
        (report(5, readings={"vibration": [[1, math.nan]]}), ("pump", counters.REFUSED)),
        (report(5, readings={"\ud800": []}), ("pump", counters.REFUSED)),
        (Message("guardband/no name/up/report", b"{}"), ("", counters.REFUSED)),
        (report(5, node="stranger"), ("", counters.UNKNOWN_NODE)),
    ],
    ids=range(10),
)
def test_a_bad_message_is_refused_counted_and_logged_and_stops_nothing(
    memory_host, caplog, bad, counter
):
    for seq in (0, 1):
        assert acked(memory_host.receive(bad, report(seq), bad).replies) == [seq]
    assert counted(memory_host.store) == {counter: 4}
    assert len(stored(memory_host.store)) == 2
    [line] = caplog.messages
    assert counter[1] in line
    assert line.isprintable()


def test_a_message_that_triggers_a_bug_does_not_stop_the_others(host, monkeypatch):
    def add(connection, rows, real=readings.add):
        written = real(connection, rows)
        assert all(value != 2 for *_, value in rows)
        return written

    monkeypatch.setattr(readings, "add", add)
    assert acked(host.receive(*map(report, range(5))).replies) == [0, 1, 3, 4]
    assert [value for _, value in stored(host.store)] == [0, 1, 3, 4]
    assert counted(host.store) == {("", counters.REFUSED): 1}


def test_retained_actions_erasures_and_others_topics_are_ignored(memory_host):
    outcome = memory_host.receive(
        report(0, retain=True),
        up("time", uptime_ms=1, retain=True),
        Message("guardband/pump/up/presence", b""),
        Message("guardband/pump/down/ack", b"{}"),
        Message("homeassistant/status", b"online"),
    )
    assert (outcome.replies, stored(memory_host.store), counted(memory_host.store)) == ([], [], {})


def test_channels_that_the_site_file_lacks_are_kept_up_to_a_limit(host):
    host.receive(report(0, readings={"extra": [[1, 2]]}))
    assert stored(host.store, channel="extra") == [(EPOCH_MS + 1, 2)]
    assert not state(host.store).channels["extra"].listed
    many = [report(n, readings={f"{n}-{m}": [] for m in range(64)}) for n in range(1, 6)]
    assert len(acked(host.receive(*many).replies)) == (intake.MAX_CHANNELS - 3) // 64

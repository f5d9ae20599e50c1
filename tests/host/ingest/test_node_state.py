from itertools import permutations

from guardband.store import counters, nodes
from tests.support.messages import EPOCH_MS, counted, report, state, up


def verdict(seq, name, reason=None, **more):
    change = {"at_ms": 1000 * seq, "channel": "vibration", "verdict": name, "reason": reason}
    return report(seq, verdicts=[change], **more)


def vibration(host):
    return state(host.store).channels["vibration"]


def test_presence_and_health_describe_the_node(host):
    host.receive(
        up("presence", online=True, device="a", firmware="0.1.0"),
        up("health", uptime_ms=9, verdicts={"vibration": "ok"}, ages_s={"vibration": 5}, backlog=2),
    )
    node = state(host.store)
    assert (node.online, node.device, node.firmware) == (True, "a", "0.1.0")
    assert (node.heard_ms, node.health) == (host.now_ms, {"uptime_ms": 9, "backlog": 2})
    assert (vibration(host).verdict, vibration(host).age_s) == ("ok", 5)
    assert host.receive(up("presence", online=False), after_ms=50).changes.state == {"pump"}
    assert (state(host.store).online, state(host.store).heard_ms) == (False, node.heard_ms)


def test_a_retained_message_does_not_show_that_a_node_is_alive(memory_host):
    memory_host.receive(up("presence", online=True, retain=True))
    assert state(memory_host.store).heard_ms is None


def test_the_latest_verdict_wins_in_any_order(memory_host):
    for boot, order in enumerate(permutations(range(3))):
        messages = [
            verdict(1, "main", boot=boot),
            verdict(2, "fault", "stuck", boot=boot),
            up("health", boot=boot, uptime_ms=3000, verdicts={"vibration": "fault"}),
        ]
        memory_host.receive(up("health", boot=boot, uptime_ms=0, verdicts={"vibration": "ok"}))
        for place in order:
            memory_host.receive(messages[place])
        assert (vibration(memory_host).verdict, vibration(memory_host).reason) == ("fault", "stuck")


def test_late_messages_of_a_finished_boot_change_nothing(memory_host):
    memory_host.receive(up("presence", online=True, device="a"), verdict(1, "ok"))
    memory_host.receive(
        up("presence", boot=8, online=True, device="a"),
        up("reported", boot=8, version=3),
        up("health", boot=8, uptime_ms=5, verdicts={"vibration": "ok"}),
        after_ms=1000,
    )
    memory_host.receive(
        verdict(50, "main"),
        up("presence", online=True, device="a"),
        up("health", uptime_ms=60_000, verdicts={"vibration": "main"}),
        up("reported", version=2),
        up("presence", online=False),
    )
    node = state(memory_host.store)
    assert (node.online, node.boot, node.version) == (True, 8, 3)
    assert vibration(memory_host).verdict == "ok"
    assert counted(memory_host.store) == {}


def test_a_boot_mistaken_for_finished_is_taken_back_when_it_goes_on(memory_host):
    memory_host.receive(up("health", boot=8, uptime_ms=1000), up("presence", boot=7, online=True))
    memory_host.receive(up("health", boot=8, uptime_ms=61_000), after_ms=60_000)
    assert state(memory_host.store).boot == 8


def test_two_boards_with_one_name_are_noticed_and_a_replaced_board_is_not(host):
    host.receive(up("presence", online=True, device="a"))
    host.receive(up("presence", boot=8, online=True, device="b"), after_ms=1000)
    assert state(host.store).twin_ms is None
    host.receive(up("presence", online=True, device="a"), after_ms=1000)
    assert state(host.store).twin_ms == host.now_ms
    assert counted(host.store) == {("pump", counters.TWINS): 1}


def test_versions_rise_within_a_boot_and_an_erased_board_starts_again(host):
    host.receive(up("presence", online=True), *(up("reported", version=n) for n in (1, 3, 3, 2)))
    host.receive(up("presence", boot=8, online=True), up("reported", boot=8, version=0))
    with host.store.read() as connection:
        assert [each.version for each in nodes.confirmed(connection)] == [1, 3, 0]


def test_a_refused_set_is_shown_counted_once_and_logged(memory_host, caplog):
    refusal = up("reported", version=3, refused={"version": 4, "reason": "no such channel"})
    memory_host.receive(refusal, refusal)
    assert state(memory_host.store).refused_reason == "no such channel"
    assert counted(memory_host.store) == {("pump", counters.REFUSED_TOLERANCES): 1}
    assert "no such channel" in caplog.text
    memory_host.receive(up("reported", version=5))
    assert state(memory_host.store).refused_version is None


def test_a_verdict_keeps_the_time_at_which_it_began(memory_host):
    memory_host.receive(verdict(1, "preventive"))
    memory_host.receive(up("health", uptime_ms=9000, verdicts={"vibration": "preventive"}))
    assert vibration(memory_host).verdict_ms == EPOCH_MS + 1000

"""Each kind of fault. Its function returns only when the fault has had its effect, and is over.

Each is called with the site, a seeded generator and its target: a board, or None.
"""

import sqlite3
import time
from contextlib import closing
from functools import partial

from guardband.store import counters, nodes
from guardband_sim.network import mqtt_proxy, serial_cable
from tests.faults.daemon_process import AFTER_COMMIT, IN_COMMIT
from tests.faults.waiting import until

DAY_MS = 86_400_000
STEPS_OF_AN_UPDATE = 3  # half written, written, renamed; and one more where there is an old set


def _let_it_last(random):
    """Usually for a moment, and sometimes for longer than the keep-alive."""
    time.sleep(min(random.expovariate(1 / 0.7), 5))


def _until_it_rises(figure):
    before = figure()
    until(lambda: figure() > before)


def kill_daemon(moment, site, random, _):
    site.daemon.freeze(moment)
    time.sleep(random.uniform(0.1, 0.4))  # an answer that was sent too early can get out
    site.daemon.kill()
    _let_it_last(random)
    site.daemon.start()


def fill_disk(site, random, _):
    """The daemon's own limit on a file's size makes its writes fail, some of them half done."""
    daemon = site.daemon
    log_bytes = site.store.path.with_name(site.store.path.name + "-wal").stat().st_size
    daemon.set("max_file_bytes", log_bytes + random.randrange(1, 20_000))
    _let_it_last(random)
    daemon.set("max_file_bytes", 1)
    until(lambda: "disk I/O error" in daemon.ingest_error())
    daemon.set("max_file_bytes", None)
    until(lambda: not daemon.ingest_error())


def lock_database(site, random, _):
    with closing(sqlite3.connect(site.store.path, timeout=120)) as other:
        other.execute("BEGIN IMMEDIATE")
        until(lambda: "locked" in site.daemon.ingest_error())
        _let_it_last(random)
    until(lambda: not site.daemon.ingest_error())


def jump_host_clock(site, random, _):
    def is_heard_by_the_new_clock():
        with site.store.read() as connection:
            heard_ms = [node.heard_ms or 0 for node in nodes.states(connection).values()]
        return any(0 <= each - jumped_ms < 200_000 for each in heard_ms)

    errors_ms = {0, 600_000, -600_000, DAY_MS // 24, -DAY_MS // 24, 30 * DAY_MS, -30 * DAY_MS}
    error_ms = random.choice(sorted(errors_ms - {site.daemon.clock_error_ms}))
    jumped_ms = time.time_ns() // 10**6 + error_ms
    site.daemon.clock_error_ms = error_ms
    site.daemon.set("clock_error_ms", error_ms)
    until(is_heard_by_the_new_clock)


def restart_broker(keeps_state, site, random, _):
    broker = site.broker
    saved = broker.folder / "mosquitto.db"
    saved.unlink(missing_ok=True)
    (broker.stop if keeps_state else broker.kill)()
    assert saved.exists() == keeps_state
    _let_it_last(random)
    connections = site.daemon_proxy.connections
    broker.start()
    until(lambda: site.daemon_proxy.connections > connections)


def spoil_link(fault, site, random, board):
    wire = board.wire if board else site.daemon_proxy
    bites = wire.fault_counts[fault]
    with wire.failing(fault):
        _let_it_last(random)
        until(lambda: wire.fault_counts[fault] > bites)


def make_noise(site, random, board):
    with board.wire.failing(serial_cable.NOISE):
        _until_it_rises(lambda: site.counted(counters.DAMAGED_FRAMES))


def unplug(site, random, board):
    is_back = site.daemon.expect(f"Opened {site.config.nodes[board.name].serial_port}")
    spoil_link(serial_cable.UNPLUG, site, random, board)
    until(is_back)


def cut_power(site, random, board):
    """With its link down, so that it dies holding reports and verdict changes."""
    outage = mqtt_proxy.CUT if board.settings.get("mqtt") else serial_cable.UNPLUG
    with board.wire.failing(outage):
        until(board.expect("verdict"))
        time.sleep(random.uniform(0, 3))
        board.power_off()
        if random.random() < 0.25:  # a boot that the host never meets
            board.power_on()
            time.sleep(random.uniform(0, 3))
            board.power_off()
    board.power_on()


def cut_power_in_update(site, random, board):
    def dies_of_a_new_set():
        """A first set has fewer steps, so the board may survive it and die of the next."""
        site.set_limit(board.name, random.randrange(2_000_000, 3_900_000))
        until(lambda: is_dying() or site.has_confirmed(board.name))
        return is_dying()

    is_dying = board.expect("dying")
    board.ask("die_in_update", random.randint(0, STEPS_OF_AN_UPDATE))
    until(dies_of_a_new_set)
    board.power_off()
    board.power_on()


def jump_node_clock(site, random, board):
    before = board.ask("state")["missed_samples"]
    board.ask("leap", random.choice([60_000, DAY_MS // 24, 13 * DAY_MS]))
    until(lambda: board.ask("state")["missed_samples"] >= before + 500)


def overflow_backlog(site, random, board):
    assert board.ask("overflow") > 0


def switch_on_twin(site, random, board):
    twin = site.twins[board.name]
    before = site.counted(counters.TWINS, board.name)
    twin.power_on()
    until(lambda: site.counted(counters.TWINS, board.name) > before)
    _let_it_last(random)
    twin.power_off()


OF_THE_DAEMON = {
    "daemon killed in a commit": partial(kill_daemon, IN_COMMIT),
    "daemon killed before it answers": partial(kill_daemon, AFTER_COMMIT),
    "disk full": fill_disk,
    "database locked": lock_database,
    "host's clock jumps": jump_host_clock,
}
OF_THE_BROKER = {
    "broker restarts with its state": partial(restart_broker, True),
    "broker killed, without its state": partial(restart_broker, False),
}
OF_A_PROXY = {
    "link cut": partial(spoil_link, mqtt_proxy.CUT),
    "link stalled": partial(spoil_link, mqtt_proxy.STALL),
    "link half open": partial(spoil_link, mqtt_proxy.HALF_OPEN),
    "messages lost": partial(spoil_link, mqtt_proxy.LOSE),
    "messages duplicated": partial(spoil_link, mqtt_proxy.DUPLICATE),
    "messages reordered": partial(spoil_link, mqtt_proxy.REORDER),
}
OF_A_CABLE = {"serial unplugged": unplug, "serial noise": make_noise}
OF_POWER = {"power cut": cut_power, "power cut in an update": cut_power_in_update}
OF_A_BOARD = {"node's clock jumps": jump_node_clock, "backlog overflows": overflow_backlog}
OF_A_TWIN = {"two boards with one name": switch_on_twin}
ALL = OF_THE_DAEMON | OF_THE_BROKER | OF_A_PROXY | OF_A_CABLE | OF_POWER | OF_A_BOARD | OF_A_TWIN

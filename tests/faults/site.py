"""Mosquitto, a daemon and boards, each behind a link that can fail."""

import time
from contextlib import ExitStack, suppress

import tomlkit

from guardband.config import load_site
from guardband.domain.user_text import By
from guardband.downlink.confirmation import delivery_of
from guardband.provision.node_settings import node_settings
from guardband.store import Store, Unavailable, counters, downlink, ingest_rows, nodes
from guardband.tuning import actions, apply_site
from guardband_sim.network import LOOPBACK
from guardband_sim.network.mqtt_proxy import MqttProxy
from guardband_sim.network.serial_cable import SerialCable
from tests.faults.board_process import BoardProcess
from tests.faults.daemon_process import DaemonProcess
from tests.faults.waiting import until
from tests.support.brokers import Mosquitto

PERIOD_MS = 100
TWIN_NUMBERS_FROM = 500_000
_WEAR_CLASS = {
    "nominal": 0,
    "main_limit": 7_000_000,
    "start_limit": 3_000_000,
    "preventive_cost": 1,
    "failure_cost": 10,
    "mode": "manual",
}
_PACE = {"report_ms": 300, "health_ms": 1000, "resync_ms": 3000}


class FaultSite(ExitStack):
    """A node's name says how it is made: `serial` has a cable, `cramped` the least backlog and no
    flash for it, and `twinned` a second board that waits to be switched on."""

    def __init__(self, folder, names, seed, defect=None):
        super().__init__()
        self.folder, self.seed = folder, seed
        self.boards, self.twins = {}, {}
        self._names, self._defect = names, defect

    def __enter__(self):
        try:
            self._build()
        except BaseException:
            self.close()
            raise
        return self

    @property
    def all_boards(self):
        return [*self.boards.values(), *self.twins.values()]

    def set_limit(self, name, limit):
        def is_set():
            by = By("the suite", time.time_ns() // 10**6 + self.daemon.clock_error_ms)
            with suppress(Unavailable):
                edit = actions.Edit([limit])
                return actions.override(self.config, self.store, f"{name}/wear", edit, by)

        until(is_set)

    def has_confirmed(self, name):
        with self.store.read() as connection:
            return delivery_of(nodes.states(connection)[name]).state == "confirmed"

    def counted(self, name, node=counters.SITE):
        with self.store.read() as connection:
            return sum(each.total for each in counters.read(connection, node) if each.name == name)

    def settle(self):
        """Let every board hand over all that it has. Returns each node's last state."""
        for twin in self.twins.values():
            twin.power_on()
        for board in self.all_boards:
            board.ask("stop_sampling")
        for twin in self.twins.values():
            until(lambda twin=twin: twin.ask("state")["settled"])
            twin.power_off()
        # If a node does not settle, the audit says why.
        with suppress(TimeoutError):
            until(lambda: all(map(self._is_at_rest, self.boards.values())), timeout_s=60)
        return {name: board.ask("state") for name, board in self.boards.items()}

    def _is_at_rest(self, board):
        state = board.ask("state")
        with self.store.read() as connection:
            known = nodes.states(connection)[board.name]
            wanted = downlink.desired(connection, board.name)
            is_placed = not ingest_rows.parked(connection)
        _, boot, lost_at_most = [entry for entry in board.journal() if entry[0] == "boot"][-1]
        return (
            state["settled"]
            and is_placed
            and state["version"] == known.version == wanted["version"]
            and state["verdict"] == known.channels["wear"].verdict
            and (known.online, known.boot) == (True, boot)
            and known.health.get("lost_at_most") == lost_at_most
        )

    def _build(self):
        self.broker = self.enter_context(Mosquitto(self.folder, "persistence true"))
        self.daemon_proxy = self._proxy("host")
        site_file = self.folder / "guardband.toml"
        tables = {
            "broker": {"host": LOOPBACK, "port": self.daemon_proxy.port},
            "classes": {"part": _WEAR_CLASS},
            "nodes": {name: self._node_table(name) for name in self._names},
        }
        site_file.write_text(tomlkit.dumps(tables))
        self.config = load_site(site_file)
        self.store = self.enter_context(Store.open(self.config.database_url))
        apply_site(self.config, self.store, time.time_ns() // 10**6)
        for name in self._names:
            self.boards[name] = self._board(name, name)
            if "twinned" in name:
                self.twins[name] = self._board(name, f"{name}-twin", TWIN_NUMBERS_FROM)
        self.daemon = DaemonProcess(site_file, self._defect)
        self.callback(self.daemon.kill)
        self.daemon.start()
        for board in self.boards.values():
            board.power_on()
        for board in self.boards.values():
            until(board.expect("acknowledged"))

    def _node_table(self, name):
        table = {"channels": {"wear": {"class": "part", "period": f"{PERIOD_MS}ms"}}}
        return table | ({"serial_port": str(self._port(name))} if "serial" in name else {})

    def _port(self, name):
        return self.folder / f"{name}.tty"

    def _proxy(self, device):
        return self.enter_context(MqttProxy(self.broker.port, f"{self.seed} {device}"))

    def _board(self, name, device, first_number=0):
        settings = node_settings(self.config, name) | _PACE
        if "cramped" in name:
            settings |= {"backlog_bytes": 4096, "spill_files": 0}
        if "serial" in name:
            wire = self.enter_context(SerialCable(self._port(name), f"{self.seed} {device}"))
        else:
            wire = self._proxy(device)
            settings["mqtt"] = {"host": LOOPBACK, "port": wire.port, "keepalive_s": 2}
        board = BoardProcess(self.folder / device, settings, wire, self.seed, first_number)
        self.callback(board.power_off)
        return board

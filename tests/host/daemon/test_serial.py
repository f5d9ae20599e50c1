import os
import select
from contextlib import suppress

import pytest

from guardband.config import build_site
from guardband.daemon.runner import Daemon
from guardband.daemon.serial_ports import borrow_port
from guardband.store import counters, downlink
from guardband.transport.serial_line import open_port
from guardband_protocol import framing
from tests.support.messages import TOLERANCES, counted, report, small_site, state, stored, up
from tests.support.waiting import until

tty = pytest.importorskip("tty", reason="needs pseudo-terminals")


class FakeSerialNode:
    """The far end of a port that exists while it is plugged in."""

    def __init__(self, path):
        self._path = path
        self._reader = framing.FrameReader()
        self.kinds = []

    def __enter__(self):
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        self._path.symlink_to(os.ttyname(self._theirs))
        return self

    def __exit__(self, *_):
        self._path.unlink()
        os.close(self._ours)
        os.close(self._theirs)

    def send(self, message, noise=b""):
        os.write(self._ours, noise + framing.frame(*message[:2]))

    def count_received(self, kind):
        while select.select([self._ours], [], [], 0.05)[0]:
            frames = self._reader.feed(os.read(self._ours, 4096))
            self.kinds += [topic.rpartition("/")[2] for topic, _ in frames]
        return self.kinds.count(kind)

    def deliver(self, message):
        until(lambda: self.send(message) or self.count_received("ack"))


def test_a_node_is_served_through_noise_unplugging_and_replugging(tmp_path):
    path = tmp_path / "port"
    with Daemon(small_site(tmp_path, names=["pump"], serial_port=str(path))) as daemon:
        with daemon.store.write() as connection:
            downlink.set_desired(connection, {"pump": {"version": 1, "channels": TOLERANCES}})
        with FakeSerialNode(path) as board:
            board.deliver(report(0))
            before = until(lambda: board.count_received("desired"))
            board.send(up("presence", online=True), noise=b"Traceback\r\n~guardband/pu\xff\n")
            until(lambda: board.count_received("desired") > before)
            until(lambda: state(daemon.store).online)
        until(lambda: not state(daemon.store).online)
        with FakeSerialNode(path) as board:
            board.deliver(report(1))
            until(lambda: board.count_received("desired"))
        assert [value for _, value in stored(daemon.store)] == [0, 1]
        until(lambda: ("", counters.DAMAGED_FRAMES) in counted(daemon.store))


def test_a_node_is_answered_on_the_port_of_its_last_message(tmp_path):
    nodes = {
        name: {"serial_port": str(tmp_path / name), "channels": {"vibration": {}}}
        for name in ("pump", "fan")
    }
    site = build_site({"broker": {"port": 0}, "nodes": nodes}, tmp_path)
    with FakeSerialNode(tmp_path / "fan") as swapped, Daemon(site):
        swapped.deliver(report(0, node="pump"))


def test_a_port_can_be_borrowed_and_is_taken_up_again(tmp_path):
    def try_to_open():
        with suppress(OSError):
            return open_port(path, 0)

    path = str(tmp_path / "port")
    site = small_site(tmp_path, names=["pump"], serial_port=path)
    with FakeSerialNode(tmp_path / "port") as board, Daemon(site) as daemon:
        board.deliver(report(0))
        assert try_to_open() is None
        with borrow_port(daemon.store, path), until(try_to_open) as port:
            assert port.dtr and port.rts  # either alone would reset an ESP32 or silence a Pico
        until(lambda: board.send(report(1)) or len(stored(daemon.store)) == 2)

import threading

import pytest

from guardband.background import BackgroundTask
from guardband.config import load_site
from guardband.daemon.runner import Daemon
from guardband.errors import UserError
from tests.support.brokers import Client
from tests.support.messages import acked, report, small_site, state, up
from tests.support.waiting import until

SITE = "[broker]\nport = 0\n[nodes.fan.channels.vibration]\n"


class Stuck(BackgroundTask):
    def start(self, context):
        self.released = threading.Event()

    def tick(self, context):
        self.released.wait()

    def stop(self):
        self.released.set()


class Failing(BackgroundTask):
    period_s = 0.01
    ticks = 0

    def tick(self, context):
        self.ticks += 1
        raise RuntimeError("no fit")


class Watching(BackgroundTask):
    online = False

    def changed(self, context, changes):
        if "pump" in changes.state:
            self.online = state(context.store).online


def test_a_stuck_or_failing_task_holds_up_nobody(tmp_path, caplog):
    failing, watching = Failing(), Watching()
    daemon = Daemon(small_site(tmp_path), tasks=[Stuck(), failing, watching], clock=lambda: 42)
    with daemon, Client(daemon.broker_port) as node:
        node.publish(*up("presence", online=True))
        until(lambda: watching.online and failing.ticks > 2)
        assert state(daemon.store).heard_ms == 42
    assert caplog.messages.count("Failing: no fit") == 1


def test_a_task_that_cannot_start_leaves_nothing_running(tmp_path):
    class Refusing(BackgroundTask):
        def start(self, context):
            raise UserError("its port is in use")

    before = set(threading.enumerate())
    with pytest.raises(UserError, match="its port"):
        Daemon(small_site(tmp_path), tasks=[Stuck(), Refusing()]).start()
    assert set(threading.enumerate()) <= before


def test_the_site_file_is_followed_unless_it_is_wrong(tmp_path, caplog):
    def save(text):
        """At once, so that the daemon never sees an empty file."""
        (tmp_path / "draft").write_text(text)
        (tmp_path / "draft").replace(path)

    path = tmp_path / "guardband.toml"
    save(SITE)
    daemon = Daemon(load_site(path), site_file=path)
    with daemon, Client(daemon.broker_port, "guardband/+/down/ack") as node:
        node.publish(*up("reported", version=2, retain=True))
        for text, complaint in [("[nodes", "not valid TOML"), ("[broker]\nport = 1", "a restart")]:
            save(text)
            until(lambda: complaint in caplog.text)  # noqa: B023
            assert list(daemon.site.nodes) == ["fan"]
        save(SITE + "[nodes.pump.channels.vibration]\n")
        until(lambda: "pump" in daemon.site.nodes and state(daemon.store).version == 2)
        node.publish(*report(0))
        until(lambda: acked(node.received))


def test_a_fault_that_went_away_is_logged_when_it_returns(tmp_path, caplog):
    class Relapsing(Failing):
        def tick(self, context):
            self.ticks += 1
            if self.ticks in (1, 2, 4, 5):
                raise RuntimeError("no fit")

    relapsing = Relapsing()
    with Daemon(small_site(tmp_path), tasks=[relapsing]):
        until(lambda: relapsing.ticks > 6)
    assert caplog.messages.count("Relapsing: no fit") == 2

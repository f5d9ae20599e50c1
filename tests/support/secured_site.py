"""A site with logins and TLS, set up by the commands that a user would run, on either broker."""

import asyncio
import getpass
import signal
import time
from contextlib import ExitStack
from types import SimpleNamespace

import tomlkit

from guardband.config import load_site
from guardband.daemon.runner import Daemon
from guardband.provision.node_settings import node_settings
from guardband.security import logins
from guardband_node import settings
from guardband_node.links.mqtt import MqttLink
from guardband_node.memory_folder import MemoryFolder
from guardband_node.node import Node
from guardband_node.storage import Storage
from tests.support.brokers import LOOPBACK, Mosquitto
from tests.support.needs import free_port
from tests.support.raw_mqtt import RawClient
from tests.support.waiting import until

CHANNEL = {"period": "100ms", "sensor": {"type": "voltage", "pin": 26}}
NODE = {"board": "pico_w", "report_period": "100ms", "channels": {"vibration": CHANNEL}}


class SecuredSite(ExitStack):
    """Its Mosquitto runs on the generated configuration. `serve` starts a daemon."""

    def __init__(self, cli, folder, kind, *setup, broker=None, nodes=("pump", "fan"), **tables):
        super().__init__()
        self._cli, self.file, self.mosquitto = cli, folder / "guardband.toml", None
        broker = {"port": free_port(), **(broker or {})}
        if kind == "mosquitto":
            self.mosquitto = Mosquitto(folder)
            broker |= self.mosquitto.table | {"host_port": free_port()}
        tables |= {"broker": broker, "nodes": dict.fromkeys(nodes, NODE)}
        self.file.write_text(tomlkit.dumps(tables))
        self.run("setup", *setup or [LOOPBACK])
        if self.mosquitto:
            home = self.mosquitto.folder
            (home / "mosquitto.conf").unlink()
            self.run("mosquitto", home, "--data", home, "--bind", LOOPBACK)
            with open(home / "mosquitto.conf", "a") as file:
                file.write(f"user {getpass.getuser()}\nlog_type information\n")
        self.site = load_site(self.file)
        assert self.site.broker.bind == LOOPBACK
        if self.mosquitto:
            self.enter_context(self.mosquitto)

    def run(self, *arguments):
        """An `access` command, and then the reload for which it asks."""
        outcome = self._cli("access", *arguments, "--site", self.file)
        assert outcome.code == 0, outcome.err
        if self.mosquitto and self.mosquitto.process and "reload" in outcome.out:
            log = self.mosquitto.folder / "log"
            before = log.read_text().count("Reloading")
            self.mosquitto.process.send_signal(signal.SIGHUP)
            until(lambda: log.read_text().count("Reloading") > before)
        return outcome

    def serve(self, *tasks):
        daemon = self.enter_context(Daemon(self.site, tasks=tasks))
        until(lambda: daemon.connected)
        return daemon

    def password(self, user):
        return logins.read(self.site.broker.access_folder).passwords[user]

    def connect(self, user, password=None, port=None, **options):
        broker = self.site.broker
        line = RawClient(port or broker.port, broker.ca_file)
        self.callback(line.close)
        line.log_in(user, password or (user and self.password(user)), **options)
        return line


def drain_a_backlog(site, readings):
    """The firmware samples offline, then connects. Returns the seconds until all was stored."""
    checked = settings.check(
        node_settings(site, "pump") | {"backlog_bytes": 2**26, "report_ms": 6400}
    )
    sensor = SimpleNamespace(gain=0.001234, offset=0, read=lambda: 3217)
    node = Node(checked, {"vibration": sensor}, Storage(MemoryFolder()), boot=1)
    for number in range(readings):
        node.step(100 * number)
    node.flush()

    async def drain():
        clock = SimpleNamespace(uptime_ms=lambda: 100 * readings)
        link = asyncio.create_task(MqttLink(node, checked, clock).run())
        async with asyncio.timeout(120):
            while not node.settled:
                await asyncio.sleep(0.01)
        link.cancel()

    began_s = time.monotonic()
    asyncio.run(drain())
    return time.monotonic() - began_s

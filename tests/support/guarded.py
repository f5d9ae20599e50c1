"""A site with logins and TLS, set up by the commands that a user would run, on either broker."""

import asyncio
import getpass
import signal
import socket
import ssl
import time
from contextlib import ExitStack, suppress
from functools import cache
from types import SimpleNamespace

import tomlkit

from guardband.config import load_site
from guardband.daemon.runner import Daemon
from guardband.provision.node_settings import node_settings
from guardband.security import logins
from guardband.transport import Message, packets
from guardband.transport.broker import wire
from guardband_node import settings
from guardband_node.links.mqtt import MqttLink
from guardband_node.memory_folder import MemoryFolder
from guardband_node.node import Node
from guardband_node.storage import Storage
from tests.support.brokers import LOOPBACK, Mosquitto
from tests.support.needs import free_port
from tests.support.waiting import until

CHANNEL = {"period": "100ms", "sensor": {"type": "voltage", "pin": 26}}
NODE = {"board": "pico_w", "report_period": "100ms", "channels": {"vibration": CHANNEL}}


class Guarded(ExitStack):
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
        line = Line(port or broker.port, broker.ca_file)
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


def sized(text):
    data = text.encode() if isinstance(text, str) else text
    return len(data).to_bytes(2) + data


def connect_packet(
    user=None, password=None, client_id=None, will=None, keep_alive_s=0, is_clean=True
):
    flags = 2 * is_clean | (0x2C if will else 0) | (0xC0 if user else 0)
    fields = [client_id or user or "", *(will[:2] if will else ())]
    fields += [user, password] if user else []
    head = b"\0\4MQTT\4" + bytes([flags]) + keep_alive_s.to_bytes(2)
    return wire.packet(wire.CONNECT, head + b"".join(map(sized, fields)))


@cache
def _trusting(ca_file):
    context = ssl.create_default_context(cafile=ca_file)
    context.verify_flags |= ssl.VERIFY_X509_STRICT  # as from Python 3.13
    return context


class Line:
    """A client that does only what it is told: it neither connects again nor repeats anything."""

    def __init__(self, port, ca_file=None):
        self.socket = socket.create_connection((LOOPBACK, port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if ca_file:
            self.socket = _trusting(ca_file).wrap_socket(self.socket, server_hostname=LOOPBACK)
        self.received = []
        self.is_open = True
        self._reader = packets.PacketReader(has_properties=False)
        self._answers = b""

    def log_in(self, *login, **options):
        answer = self.ask(connect_packet(*login, **options))
        self.is_resumed = answer == b"\x20\2\1\0"
        self.is_accepted = self.is_resumed or answer == b"\x20\2\0\0"
        return self

    def publish(self, topic, payload, retain=False):
        """Returns once the broker has dealt with it."""
        self.ask(wire.packet(wire.PUBLISH, sized(topic) + b"\0\1" + payload, 2 | retain))

    def subscribe(self, topic_filter):
        answer = self.ask(wire.packet(wire.SUBSCRIBE, b"\0\1" + sized(topic_filter) + b"\0", 2))
        self.answers_a_ping()  # retained messages come before that answer
        return answer[-1] == 0

    def answers_a_ping(self):
        return self.ask(wire.packet(wire.PINGREQ)) == wire.packet(wire.PINGRESP)

    def ask(self, packet):
        """The answer, or nothing if the broker hangs up."""
        with suppress(ConnectionError, ssl.SSLError):
            self.socket.sendall(packet)
        while self.is_open and not self._answers:
            self._read()
        answer, self._answers = self._answers, b""
        return answer

    def wait_for(self, topic) -> Message:
        while not (found := [each for each in self.received if each.topic == topic]):
            assert self.is_open
            self._read()
        return found[0]

    def wait_for_the_end(self):
        while self.is_open:
            self._read()

    def close(self):
        self.socket.close()

    def _read(self):
        data = b""
        with suppress(ConnectionError, ssl.SSLError):
            data = self.socket.recv(1 << 16)
        self.is_open = bool(data)
        messages, _, answers = self._reader.feed(data)
        self.received += messages
        self._answers += answers

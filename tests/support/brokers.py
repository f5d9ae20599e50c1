"""Real brokers on loopback, and a plain client to talk to them."""

import getpass
import socket
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

from paho.mqtt import client as paho

from guardband.transport import Message
from tests.support.needs import free_port, program
from tests.support.waiting import until

LOOPBACK = "127.0.0.1"
BROKERS = ("embedded", "mosquitto")


class Mosquitto:
    """A private Mosquitto. Later lines of configuration override the earlier ones."""

    def __init__(self, folder, *config_lines):
        self.port = free_port()
        self.folder = Path(folder) / f"mosquitto-{self.port}"
        self.folder.mkdir(parents=True)
        self.process = None
        lines = [
            f"user {getpass.getuser()}",  # as root it would become a user who cannot read `folder`
            f"persistence_location {self.folder}/",
            "max_queued_messages 1000000",
            "set_tcp_nodelay true",
            f"listener {self.port} {LOOPBACK}",
            "allow_anonymous true",
            *config_lines,
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    @property
    def table(self):
        """The site file's `[broker]` table."""
        return {"host": LOOPBACK, "port": self.port}

    def start(self):
        command = [program("mosquitto"), "-c", self.folder / "mosquitto.conf"]
        with open(self.folder / "log", "ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log)
        until(self._listens)
        return self

    def stop(self):
        self.process.terminate()
        self.process.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()

    def _listens(self):
        assert self.process.poll() is None, (self.folder / "log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.port)) == 0


@contextmanager
def broker_table(kind, folder):
    """The `[broker]` table for one of BROKERS. The daemon starts the embedded one itself."""
    if kind == "embedded":
        yield {"port": free_port()}
    else:
        with Mosquitto(folder) as broker:
            yield broker.table


class Client:
    """Subscribed by the time it is made. `prepare` is given the paho client before it connects."""

    def __init__(self, port, *filters, client_id="", prepare=None):
        self.received = []
        self.paho = paho.Client(paho.CallbackAPIVersion.VERSION2, client_id)
        ready = threading.Event()

        def on_connect(client, *_):
            if filters:
                client.subscribe([(each, 1) for each in filters])
            else:
                ready.set()

        self.paho.on_connect = on_connect
        self.paho.on_subscribe = lambda *_: ready.set()
        self.paho.on_message = lambda _client, _data, message: self.received.append(
            Message(message.topic, message.payload, message.retain)
        )
        self.paho.on_socket_open = lambda _client, _data, line: line.setsockopt(
            socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
        )
        self.paho.reconnect_delay_set(0.1, 0.5)
        if prepare:
            prepare(self.paho)
        self.paho.connect(LOOPBACK, port)
        self.paho.loop_start()
        until(ready.is_set)

    def publish(self, topic, payload, retain=False):
        """Returns once the broker has it."""
        until(self.paho.is_connected)
        self.paho.publish(topic, payload, qos=1, retain=retain).wait_for_publish(60)

    def on(self, topic):
        return [message for message in self.received if message.topic == topic]

    def wait_for(self, topic, count=1):
        """The `count`th message on the topic."""
        return until(lambda: self.on(topic)[count - 1 :])[0]

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

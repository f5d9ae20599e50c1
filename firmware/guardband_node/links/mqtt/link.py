"""Connects a node to the broker, subscribes, and carries its messages."""

from guardband_node.links.link import Link
from guardband_node.links.mqtt.session import REPLY_TIMEOUT_MS, MqttSession
from guardband_node.links.mqtt.tcp import TcpConnection, with_timeout
from guardband_node.node import Node
from guardband_protocol import topics

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class MqttLink(Link):
    """`radio`, if the network needs one, is a `links.wifi.Radio`."""

    def __init__(self, node: Node, settings: dict, clock: "Any", radio: "Any" = None) -> None:
        super().__init__(node, settings, clock)
        self._options = settings["mqtt"]
        self._radio = radio
        self._connection = TcpConnection(self._options)
        self._session = MqttSession(self._options)

    async def _open(self) -> None:
        if self._radio:
            await self._radio.join()  # first: without Wi-Fi a name lookup can hang the board
        await with_timeout(2 * REPLY_TIMEOUT_MS, self._connection.open())
        self._session = MqttSession(self._options)
        await with_timeout(2 * self._session.reply_timeout_ms, self._handshake())
        if self._radio:
            self._radio.reset_attempts()

    async def _handshake(self) -> None:
        node, session = self._node, self._session
        will = topics.up(node.name, topics.PRESENCE, self._root), node.presence(False)
        # Two boards with the same client id would disconnect each other for ever.
        client_id = f"{self._root}/{node.name}/{node.device or ''}".replace("/", "-")
        await self._write(session.connect(client_id, will, self._real_clock.uptime_ms()))
        while not session.is_accepted:
            await self._read()
        wanted = topics.down(node.name, "+", self._root)
        await self._write(session.subscribe(wanted, self._real_clock.uptime_ms()))
        while not session.is_subscribed:
            await self._read()

    def _close(self) -> None:
        self._connection.close()

    async def _read(self) -> None:
        session = self._session
        for topic, payload, retained in session.feed(await self._connection.read()):
            if payload:  # an empty payload only clears a retained message
                self._deliver(topic, payload, retained)
        self._node.refused_messages += session.oversized_messages
        session.oversized_messages = 0

    async def _send(self, topic: str, kind: str, payload: bytes) -> None:
        retain = kind in topics.RETAINED
        await self._write(
            self._session.publish(topic, payload, retain, self._real_clock.uptime_ms())
        )

    async def _keep_alive(self) -> None:
        if self._radio and not self._radio.is_joined():
            raise OSError("the Wi-Fi was lost")
        due = self._session.poll(self._real_clock.uptime_ms())
        if due:
            await self._write(due)

    async def _write(self, packet: bytes) -> None:
        await with_timeout(self._session.reply_timeout_ms, self._connection.write(packet))

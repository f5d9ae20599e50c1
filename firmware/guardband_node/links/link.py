"""The base of both links: it reconnects for ever, and resends what the host has not answered."""

import asyncio
import random
from errno import ENOMEM

from guardband_node.node import Node
from guardband_node.uptime import Uptime
from guardband_protocol import Refused, topics

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

FIRST_RECONNECT_MS = 500
FIRST_RESEND_MS = 4000
_TICK_S = 0.25
_MIN_CONNECTION_MS = 10_000  # a connection that ends sooner counts as a failed attempt


class Backoff:
    """Exponential backoff. Each wait is cut by up to half at random, to spread out a fleet."""

    def __init__(self, first_ms: int, max_ms: int) -> None:
        self._first_ms = self._ceiling_ms = first_ms
        self._max_ms = max_ms

    def reset(self) -> None:
        self._ceiling_ms = self._first_ms

    def next_ms(self) -> int:
        wait_ms = self._ceiling_ms - (self._ceiling_ms * random.getrandbits(8) >> 9)
        self._ceiling_ms = min(self._max_ms, 2 * self._ceiling_ms)
        return wait_ms


class Link:
    """A subclass implements `_open`, `_close`, `_read`, `_send` and `_keep_alive`."""

    def __init__(self, node: Node, settings: dict, clock: "Any") -> None:
        self.online = False
        self.connections = 0
        self.memory_failures = 0  # since the host last answered
        self.last_error: str | None = None
        self.log: Callable[[str], None] = lambda text: None
        self.reconnect_backoff = Backoff(FIRST_RECONNECT_MS, 30_000)
        self.resend_backoff = Backoff(FIRST_RESEND_MS, 60_000)
        self._node = node
        self._root = settings["topic_root"]
        self._clock = clock
        self._real_clock = Uptime()
        self._woken = asyncio.Event()
        self._failure: Exception | None = None
        self._acks_seen = 0
        self._resend_at_ms: int | None = None

    def wake(self) -> None:
        """Call when the node may have something to send."""
        self._woken.set()

    async def run(self) -> None:
        while True:
            opened_ms = None
            try:
                await self._open()
                opened_ms = self._real_clock.uptime_ms()
                await self._exchange()
            except Exception as error:  # the remedy for any error is a new connection
                if isinstance(error, MemoryError) or error.args[:1] == (ENOMEM,):
                    self.memory_failures += 1
                self._log_error(f"{type(error).__name__}: {error}")
            finally:
                self.online = False
                self._node.disconnected()
                self._close()
            if (
                opened_ms is not None
                and self._real_clock.uptime_ms() - opened_ms > _MIN_CONNECTION_MS
            ):
                self.reconnect_backoff.reset()
            await asyncio.sleep(self.reconnect_backoff.next_ms() / 1000)

    async def _exchange(self) -> None:
        self.online = True
        self.connections += 1
        self.last_error = self._failure = self._resend_at_ms = None
        self._node.connected()
        tasks = [asyncio.create_task(self._read_loop()), asyncio.create_task(self._tick())]
        try:
            while self._failure is None:
                self._woken.clear()
                self._resend_if_unanswered()
                await self._keep_alive()
                if not await self._send_next():
                    await self._woken.wait()
            raise self._failure
        finally:
            for task in tasks:
                task.cancel()

    async def _send_next(self) -> bool:
        message = self._node.next_message(self._clock.uptime_ms())
        if message is None:
            return False
        await self._send(topics.up(self._node.name, message[0], self._root), *message)
        return True

    async def _read_loop(self) -> None:
        try:
            while True:
                await self._read()
        except Exception as error:
            self._failure = error
            self.wake()

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            self.wake()

    def _resend_if_unanswered(self) -> None:
        node, now_ms = self._node, self._real_clock.uptime_ms()
        has_new_ack = node.acks_received != self._acks_seen
        if has_new_ack:
            self.memory_failures = 0
        # A time request is repeated even while acknowledgements keep coming.
        if not node.is_waiting or (has_new_ack and not node.wall_clock.is_waiting):
            self._acks_seen, self._resend_at_ms = node.acks_received, None
            self.resend_backoff.reset()
        if self._resend_at_ms is not None and now_ms >= self._resend_at_ms:
            self._resend_at_ms = None
            node.resend()
        if self._resend_at_ms is None and node.is_waiting:
            self._resend_at_ms = now_ms + self.resend_backoff.next_ms()

    def _deliver(self, topic: str, payload: bytes, retained: bool = False) -> None:
        try:
            name, direction, kind = topics.split(topic, self._root)
        except Refused:
            self._node.refused_messages += 1
            return
        if name == self._node.name and direction == topics.DOWN:
            self._receive(kind, payload, retained)
            self.wake()

    def _receive(self, kind: str, payload: bytes, retained: bool) -> None:
        self._node.receive(kind, payload, self._clock.uptime_ms(), retained)

    def _log_error(self, error: str) -> None:
        if error != self.last_error:
            self.last_error = error
            self.log(f"link down: {error}")

    async def _open(self) -> None:
        """Connect, or raise."""
        raise NotImplementedError

    def _close(self) -> None:
        """Release the connection. It is also called after `_open` has failed."""
        raise NotImplementedError

    async def _read(self) -> None:
        """Wait for bytes, and deliver the messages that they complete."""
        raise NotImplementedError

    async def _send(self, topic: str, kind: str, payload: bytes) -> None:
        """Send one message of the given kind, or raise."""
        raise NotImplementedError

    async def _keep_alive(self) -> None:
        """Keep the connection alive, or raise if it is dead."""
        raise NotImplementedError

"""The sampling loop. The link runs as a separate task, so that it never delays a sample."""

import asyncio

from guardband_node.links.link import Link
from guardband_node.node import Node

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Runtime:
    """`clock` has `uptime_ms()` and `async sleep_until(uptime_ms)`, and may run at any speed."""

    def __init__(self, node: Node, clock: "Any", link: Link) -> None:
        self._node = node
        self._clock = clock
        self._link = link
        self._callbacks: list[Callable[[int], None]] = []
        self._max_sleep_ms: int | None = None
        self._polled = [one for one in node.sampler.inputs if one.poll_ms]
        for one in self._polled:
            self._wake_every(one.poll_ms)

    def after_each_step(self, callback: "Callable[[int], None]", max_interval_ms: int) -> None:
        """Call `callback(uptime_ms)` after each round of sampling, and at least this often."""
        self._callbacks.append(callback)
        self._wake_every(max_interval_ms)

    async def run(self) -> None:
        """Ends only with an exception or a cancellation."""
        link_task = asyncio.create_task(self._link.run())
        try:
            while not link_task.done():
                await self._clock.sleep_until(self._run_once())
            # The link catches every error, but its handler can still fail if the heap is full.
            raise RuntimeError("the link has stopped")
        finally:
            link_task.cancel()

    def _run_once(self) -> int:
        """Do what is due, and return the uptime at which to run again."""
        node = self._node
        for one in self._polled:
            one.poll()
        uptime_ms = self._clock.uptime_ms()
        if uptime_ms >= node.next_due_ms:
            node.step(uptime_ms)
            self._link.wake()
        for callback in self._callbacks:
            callback(uptime_ms)
        if self._max_sleep_ms is None:
            return node.next_due_ms
        return min(node.next_due_ms, uptime_ms + self._max_sleep_ms)

    def _wake_every(self, interval_ms: int) -> None:
        self._max_sleep_ms = min(interval_ms, self._max_sleep_ms or interval_ms)

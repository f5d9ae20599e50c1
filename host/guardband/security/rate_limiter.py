"""Stops one node from starving the others, with any broker.

Each node has a maximum rate, and a maximum share of the queue before the database. Messages beyond
either are refused before they are parsed. Nothing is lost: a node repeats a report until it is
acknowledged, and its latest state message is held back instead of refused.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import partial

from guardband.background import BackgroundTask, DaemonContext
from guardband.store import counters
from guardband.transport.link import (
    MAX_NODE_BYTES_PER_S,
    MESSAGE_COST_BYTES,
    Deliver,
    Message,
    MessageBatch,
    TokenBucket,
)
from guardband_protocol import codec, topics, uplink

MAX_NODE_QUEUED_BYTES = 256 << 10  # a node has at most 8 small reports in flight
FLOOD_BYTES_PER_S = 100_000  # of refused messages; a node that only retries sends far less
_DETAIL = "more messages than one node may send; the excess is refused"

AddCount = Callable[[str, str, str, int], None]  # takes node, counter, detail and amount


class _NodeQuota(TokenBucket):
    def __init__(self, node: str, now_s: float) -> None:
        super().__init__(MAX_NODE_BYTES_PER_S, now_s)
        self.node = node
        self.queued_bytes = 0
        self.refusals = TokenBucket(FLOOD_BYTES_PER_S, now_s)


class RateLimiter(BackgroundTask):
    period_s = 0.5
    now_s = staticmethod(time.monotonic)

    def __init__(self, context: DaemonContext, deliver: Deliver, count: AddCount) -> None:
        self.on_flood: Callable[[str], None] = lambda _node: None
        self._context = context
        self._deliver = deliver
        self._count = count
        self._lock = threading.RLock()  # `done` may be called before `deliver` returns
        self._by_node: dict[str, _NodeQuota] = {}  # all unknown nodes share one quota
        self._by_topic: dict[str, _NodeQuota] = {}
        self._held: dict[str, Message] = {}  # by topic

    def deliver(self, batch: MessageBatch) -> None:
        now_s, admitted, flooders = self.now_s(), [], set()
        queued: list[tuple[_NodeQuota, int]] = []
        refused: Counter[str] = Counter()
        with self._lock:
            for message in batch.messages:
                topic, size_bytes = message.topic, len(message.payload)
                quota = self._by_topic.get(topic) or self._find_quota(topic, now_s)
                if quota.refill(now_s) and quota.queued_bytes < MAX_NODE_QUEUED_BYTES:
                    quota.left_bytes -= MESSAGE_COST_BYTES + size_bytes
                    if size_bytes <= codec.MAX_UP_BYTES:  # ingest refuses a longer one at once
                        quota.queued_bytes += size_bytes
                        queued.append((quota, size_bytes))
                    admitted.append(message)
                    if self._held:
                        self._held.pop(topic, None)
                    continue
                refused[quota.node] += 1
                if quota.refusals.refill(now_s):
                    quota.refusals.left_bytes -= MESSAGE_COST_BYTES + size_bytes
                else:
                    flooders.add(quota.node)
                if topic in self._by_topic and topic.rpartition("/")[2] in topics.RETAINED:
                    self._held[topic] = message
            # Even an empty batch goes through the queue, because PUBACKs must stay in order.
            self._deliver(MessageBatch(admitted, partial(self._release, queued, batch.done)))
        for node in flooders:
            self.on_flood(node)
        for node, amount in refused.items():
            self._count(node, counters.FLOOD, _DETAIL, amount)

    def tick(self, context: DaemonContext) -> None:
        with self._lock:
            for topic, payload, _ in self._held.values():
                self._by_topic[topic].left_bytes -= MESSAGE_COST_BYTES + len(payload)
            if self._held:
                self._deliver(MessageBatch(list(self._held.values())))
                self._held.clear()

    def _release(self, queued: list[tuple[_NodeQuota, int]], done: Callable[[], None]) -> None:
        with self._lock:
            for quota, size_bytes in queued:
                quota.queued_bytes -= size_bytes
        done()

    def _find_quota(self, topic: str, now_s: float) -> _NodeQuota:
        site = self._context.site
        name, _, kind = topic.removeprefix(f"{site.broker.topic_root}/").partition(f"/{topics.UP}/")
        node = name if name in site.nodes else counters.SITE
        if node not in self._by_node:
            self._by_node[node] = _NodeQuota(node, now_s)
        if node and kind in uplink.KINDS:
            self._by_topic[topic] = self._by_node[node]
        return self._by_node[node]

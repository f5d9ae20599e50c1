"""Keeps one node from starving the rest, behind any broker.

A node has a rate, and a share of the queue before the database, which binds first when storing is
slow. What it sends beyond either is refused before it is parsed. That loses nothing for good:
a refused report is not acknowledged, so its node sends it again, and the last word on a node's
state is held back until there is room for it.
"""

import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import partial

from guardband.background import BackgroundTask, DaemonContext
from guardband.config import Site
from guardband.store import counters
from guardband.transport import Delivery, Message
from guardband.transport.token_bucket import BYTES_PER_S, MESSAGE_BYTES, TokenBucket
from guardband_protocol import codec, topics, uplink

MAX_WAITING_BYTES = 256 << 10  # a node has at most 8 small reports under way
FLOOD_BYTES_PER_S = 100_000  # of refused messages; a node that only repeats itself sends far less
_DETAIL = "more messages than one node may send; the excess is refused"


class _Share(TokenBucket):
    def __init__(self, node: str, now_s: float) -> None:
        super().__init__(BYTES_PER_S, now_s)
        self.node = node
        self.waiting_bytes = 0
        self.excess = TokenBucket(FLOOD_BYTES_PER_S, now_s)


class RateLimiter(BackgroundTask):
    period_s = 0.5

    def __init__(
        self,
        site: Callable[[], Site],
        deliver: Callable[[Delivery], None],
        count: Callable[[str, str, int, str], None],
        now_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self.on_flood: Callable[[str], None] = lambda _node: None
        self._site = site
        self._deliver = deliver
        self._count = count
        self._now_s = now_s
        self._lock = threading.RLock()  # a delivery may be settled before `deliver` returns
        self._by_node: dict[str, _Share] = {}  # all unknown nodes share one
        self._by_topic: dict[str, _Share] = {}
        self._held: dict[str, Message] = {}  # by topic

    def deliver(self, delivery: Delivery) -> None:
        now_s, admitted = self._now_s(), []
        waiting: list[tuple[_Share, int]] = []
        refused: Counter[str] = Counter()
        flooders = set()
        with self._lock:
            for message in delivery.messages:
                topic, payload, _ = message
                share = self._by_topic.get(topic) or self._share(topic, now_s)
                if share.refill(now_s) and share.waiting_bytes < MAX_WAITING_BYTES:
                    size_bytes = len(payload)
                    share.left_bytes -= MESSAGE_BYTES + size_bytes
                    if size_bytes <= codec.MAX_UP_BYTES:  # a longer one takes no time to refuse
                        share.waiting_bytes += size_bytes
                        waiting.append((share, size_bytes))
                    admitted.append(message)
                    if self._held:
                        self._held.pop(topic, None)
                    continue
                refused[topic] += 1
                if share.excess.refill(now_s):
                    share.excess.left_bytes -= MESSAGE_BYTES + len(payload)
                else:
                    flooders.add(share.node)
                if topic in self._by_topic and topic.rpartition("/")[2] in topics.RETAINED:
                    self._held[topic] = message
            # Even if it is empty: a broker expects its receipts in order.
            settle = partial(self._settle, waiting, delivery.settle)
            self._deliver(Delivery(admitted, settle))
        for node in flooders:
            self.on_flood(node)
        for topic, amount in refused.items():
            self._count(counters.FLOOD, _DETAIL, amount, self._sender(topic)[0])

    def tick(self, context: DaemonContext) -> None:
        with self._lock:
            for topic, payload, _ in self._held.values():
                self._by_topic[topic].left_bytes -= MESSAGE_BYTES + len(payload)
            if self._held:
                self._deliver(Delivery(list(self._held.values())))
                self._held.clear()

    def _settle(self, waiting: list[tuple[_Share, int]], settle: Callable[[], None] | None) -> None:
        with self._lock:
            for share, size_bytes in waiting:
                share.waiting_bytes -= size_bytes
        if settle:
            settle()

    def _share(self, topic: str, now_s: float) -> _Share:
        node, kind = self._sender(topic)
        if node not in self._by_node:
            self._by_node[node] = _Share(node, now_s)
        if node and kind in uplink.KINDS:
            self._by_topic[topic] = self._by_node[node]
        return self._by_node[node]

    def _sender(self, topic: str) -> tuple[str, str]:
        site = self._site()
        node, _, kind = topic.removeprefix(f"{site.broker.topic_root}/").partition(f"/{topics.UP}/")
        return node if node in site.nodes else counters.SITE, kind

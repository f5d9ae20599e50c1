"""Checks messages, commits them together, and only then answers them."""

import logging
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pydantic_core import from_json
from sqlalchemy import Connection

from guardband.background import NodeChanges
from guardband.config import Site
from guardband.ingest.pending_rows import PendingRows
from guardband.ingest.transaction import CheckedMessage, IngestTransaction
from guardband.store import Store, Unavailable, counters, ingest_rows, nodes
from guardband.transport import Message
from guardband_protocol import VERSION as PROTOCOL_VERSION
from guardband_protocol import Refused, codec, topics, uplink
from guardband_protocol.downlink import MAX_ACKED_REPORTS

log = logging.getLogger("guardband.ingest")

MAX_CHANNELS = 256  # that one node has ever named, whether the site file lists them or not
MAX_WARNINGS_PER_MINUTE = 100


class IngestResult(NamedTuple):
    replies: list[Message]  # acknowledgements, and answers to time requests
    changes: NodeChanges = NodeChanges()


class Ingest:
    """For one thread. A method that raises `Unavailable` has changed nothing: call it again."""

    def __init__(self, store: Store, site: Site) -> None:
        self._store = store
        self._logged_errors: set[type] = set()
        self._warned: set[tuple[str, str]] = set()  # node and counter
        self._warned_since_s = time.monotonic()
        self.use_site(site)

    def use_site(self, site: Site) -> None:
        with self._store.write() as connection:
            nodes.register(connection, {name: node.channels for name, node in site.nodes.items()})
            ids = _channel_ids(connection)
        self.site, self._channel_ids = site, ids
        self._root = site.broker.topic_root
        self._senders: dict[str, tuple[str, str]] = {}  # node and kind, by topic

    def receive(self, messages: Sequence[Message], now_ms: int) -> IngestResult:
        """Store the messages. A report that arrives twice is stored once and answered twice."""
        try:
            return self._commit(messages, now_ms)
        except Unavailable:
            raise
        except Exception as error:
            if len(messages) <= 1:
                if type(error) not in self._logged_errors:  # the node will repeat the message
                    self._logged_errors.add(type(error))
                    log.exception("A message could not be stored")
                detail = f"it could not be stored: {error!r:.200}"
                self.count({(counters.SITE, counters.REFUSED, detail): 1}, now_ms)
                return IngestResult([])
        # One of the messages triggers a bug. Find it by bisection, and store all the others.
        half = len(messages) // 2
        first, second = self.receive(messages[:half], now_ms), self.receive(messages[half:], now_ms)
        return IngestResult(first.replies + second.replies, first.changes | second.changes)

    def date_parked_reports(self, now_ms: int) -> NodeChanges:
        """Try to date the reports that arrived without a time. Call it regularly."""
        with self._store.read() as connection:
            parked = [p for p in ingest_rows.parked(connection) if p.node in self.site.nodes]
        if not parked:
            return NodeChanges()
        rows = PendingRows(self.site, self._channel_ids, now_ms)
        with self._store.write() as connection:
            for node in {each.node for each in parked}:  # another daemon may have added channels
                self._channel_ids |= _channel_ids(connection, node)
            transaction = IngestTransaction(connection, rows, {each[:2] for each in parked})
            for each in parked:
                transaction.date_parked(each)
            changes = transaction.save()
        self._warn(rows)
        return changes

    def count(self, amounts: Mapping[tuple[str, str, str], int], now_ms: int) -> None:
        """Count and log problems found elsewhere. The keys are node, counter and detail."""
        rows = PendingRows(self.site, self._channel_ids, now_ms)
        for key, amount in amounts.items():
            rows.count(*key, amount)
        with self._store.write() as connection:
            rows.save(connection)
        self._warn(rows)

    def _commit(self, messages: Sequence[Message], now_ms: int) -> IngestResult:
        rows = PendingRows(self.site, self._channel_ids, now_ms)
        checked = self._check(messages, rows)
        if not checked and not rows.counts:
            return IngestResult([])
        with self._store.write() as connection:
            boots = {(message["node"], message["boot"]) for _, message, _ in checked}
            transaction = IngestTransaction(connection, rows, boots)
            transaction.apply(checked)
            changes = transaction.save()
        self._warn(rows)
        return IngestResult(self._replies(checked, now_ms), changes)

    def _check(self, messages: Sequence[Message], rows: PendingRows) -> list[CheckedMessage]:
        checked = []
        for topic, payload, retained in messages:
            sender = self._senders.get(topic) or self._find_sender(topic, rows)
            if sender is None:
                continue
            node, kind = sender
            is_state = kind in topics.RETAINED
            # Only state may be retained. An empty payload erases a retained message.
            if (retained and not is_state) or (is_state and not payload):
                continue
            try:
                message = uplink.decode(node, kind, payload, parse_json)
                self._register_channels(node, _channels_named(kind, message))
            except Refused as refusal:
                rows.count(node, counters.REFUSED, f"{kind}: {_one_line(str(refusal))}")
            else:
                checked.append((kind, message, retained))
        return checked

    def _find_sender(self, topic: str, rows: PendingRows) -> tuple[str, str] | None:
        try:
            node, direction, kind = topics.split(topic, self._root)
        except Refused as refusal:
            # Any other topic comes from the subscription of a background task.
            if topic.startswith(f"{self._root}/") and f"/{topics.UP}/" in topic:
                rows.count(counters.SITE, counters.REFUSED, str(refusal))
            return None
        if direction != topics.UP:
            return None
        if node not in self.site.nodes:
            rows.count(counters.SITE, counters.UNKNOWN_NODE, f"the site file has no node {node}")
            return None
        if kind in uplink.KINDS:
            self._senders[topic] = (node, kind)
        return node, _one_line(kind[:32])

    def _register_channels(self, node: str, names: list[str]) -> None:
        """A channel that the site file lacks is stored too, so that it can be added later."""
        known = self._channel_ids[node]
        if all(map(known.__contains__, names)):
            return
        new = [name for name in dict.fromkeys(names) if name not in known]
        if len(known) + len(new) > MAX_CHANNELS:
            raise Refused(f"a node may name at most {MAX_CHANNELS} channels in all")
        with self._store.write() as connection:
            nodes.add_channels(connection, [(node, name) for name in new], listed=False)
            ids = _channel_ids(connection, node)
        self._channel_ids |= ids  # only after the commit has succeeded
        log.warning("%s: the site file lacks its channels %s", node, _one_line(", ".join(new)))

    def _replies(self, checked: list[CheckedMessage], now_ms: int) -> list[Message]:
        replies = []
        seqs_by_boot: dict[tuple[str, int], list[int]] = {}
        for kind, message, _ in checked:
            node, boot = message["node"], message["boot"]
            if kind == topics.REPORT:
                seqs_by_boot.setdefault((node, boot), []).append(message["seq"])
            elif kind == topics.TIME:
                answer = {"boot": boot, "uptime_ms": message["uptime_ms"], "unix_ms": now_ms}
                replies.append(Message(topics.down(node, kind, self._root), codec.encode(answer)))
        for (node, boot), seqs in seqs_by_boot.items():
            for start in range(0, len(seqs), MAX_ACKED_REPORTS):
                # By hand, because the JSON encoder would add a tenth to the cost of a report.
                listed = ",".join(map(str, seqs[start : start + MAX_ACKED_REPORTS]))
                ack = f'{{"v":{PROTOCOL_VERSION},"boot":{boot},"seqs":[{listed}]}}'
                replies.append(Message(topics.down(node, topics.ACK, self._root), ack.encode()))
        return replies

    def _warn(self, rows: PendingRows) -> None:
        """Log each node's counter at most once a minute, so that no node can flood the log."""
        if time.monotonic() - self._warned_since_s > 60:
            self._warned, self._warned_since_s = set(), time.monotonic()
        for key, count in rows.counts.items():
            has_room = len(self._warned) < MAX_WARNINGS_PER_MINUTE
            if count.detail and key not in self._warned and has_room:
                self._warned.add(key)
                log.warning("%s: %s (%s)", count.node or "site", count.detail, count.name)


def parse_json(payload: bytes) -> object:
    """pydantic's parser is faster, but stricter. The protocol's own parser decides the rest."""
    try:
        return from_json(payload)
    except ValueError:
        return codec.parse_json(payload)


def _channels_named(kind: str, message: dict[str, Any]) -> list[str]:
    match kind:
        case topics.REPORT:
            names = list(message.get("readings", ()))
            for change in message.get("verdicts", ()):
                names.append(change["channel"])
            for event in message.get("events", ()):
                names += event.get("channels", ())
            return names
        case topics.HEALTH:
            return [*message.get("verdicts", ()), *message.get("ages_s", ())]
        case topics.PRESENCE | topics.REPORTED | topics.TIME:
            return []
    raise NotImplementedError(f"ingest has no rule for {kind} messages")


def _channel_ids(connection: Connection, node: str | None = None) -> dict[str, dict[str, int]]:
    ids: dict[str, dict[str, int]] = {}
    for (node_name, name), channel_id in nodes.channel_ids(connection, node).items():
        ids.setdefault(node_name, {})[name] = channel_id
    return ids


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)

"""Checks messages, commits them together, and only then answers them."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic_core import from_json
from sqlalchemy import Connection

from guardband.background import Changes
from guardband.config import Site
from guardband.ingest.batch import Batch, Checked
from guardband.ingest.outcome import Outcome
from guardband.ingest.tally import Complaints, Tally
from guardband.store import Store, Unavailable, counters, downlink, ingest_rows, nodes
from guardband.transport import Message
from guardband_protocol import VERSION as PROTOCOL_VERSION
from guardband_protocol import Refused, codec, topics, uplink
from guardband_protocol.downlink import MAX_ACKED_REPORTS

log = logging.getLogger("guardband.ingest")

MAX_CHANNELS = 256  # that one node has ever named, listed in the site file or not


class Ingest:
    """For one thread. A method that raises `Unavailable` has changed nothing: call it again."""

    def __init__(self, store: Store, site: Site) -> None:
        self._store = store
        self._complaints = Complaints()
        self._traced: set[type] = set()
        self.use_site(site)

    def use_site(self, site: Site) -> None:
        with self._store.write() as connection:
            nodes.register(connection, {name: node.channels for name, node in site.nodes.items()})
            ids = nodes.channel_ids(connection)
        self.site = site
        self._root = site.broker.topic_root
        self._revision = 0
        self._addresses: dict[str, tuple[str, str]] = {}  # node and kind, by topic
        self._channel_ids: dict[str, dict[str, int]] = {}
        for (node, name), channel_id in ids.items():
            self._channel_ids.setdefault(node, {})[name] = channel_id

    def receive(self, messages: Sequence[Message], now_ms: int) -> Outcome:
        """Store what the messages say, once however often they come, and return the answers."""
        try:
            return self._commit(messages, now_ms)
        except Unavailable:
            raise
        except Exception as fault:
            if len(messages) <= 1:
                if type(fault) not in self._traced:  # a node repeats what is not acknowledged
                    self._traced.add(type(fault))
                    log.exception("A message could not be stored")
                detail = f"it could not be stored: {fault!r:.200}"
                self.count({(counters.SITE, counters.REFUSED, detail): 1}, now_ms)
                return Outcome()
        # Some message trips a fault of ours. It must not take the others with it.
        half = len(messages) // 2
        first, second = self.receive(messages[:half], now_ms), self.receive(messages[half:], now_ms)
        return Outcome(first.replies + second.replies, first.changes | second.changes)

    def place_waiting(self, now_ms: int) -> Changes:
        """Date the reports that came without a time. Call it now and then."""
        with self._store.read() as connection:
            waiting = [
                each for each in ingest_rows.parked(connection) if each.node in self.site.nodes
            ]
        if not waiting:
            return Changes()
        tally = Tally(now_ms)
        with self._store.write() as connection:
            for node in {each.node for each in waiting}:
                self._channel_ids[node] = _ids_by_name(connection, node)  # another daemon's too
            batch = self._batch(connection, {each[:2] for each in waiting}, tally, now_ms)
            for each in waiting:
                batch.place_parked(each)
            changes = batch.save()
        self._complaints.log(tally)
        return changes

    def changed_state(self, *, everything: bool = False) -> list[Message]:
        """The retained messages that any process has changed since the last call."""
        with self._store.read() as connection:
            states = downlink.changed_since(connection, 0 if everything else self._revision)
        if states:
            self._revision = states[-1].revision
        return self._as_messages(states)

    def state_of(self, names: Iterable[str]) -> list[Message]:
        """The retained messages of these nodes."""
        with self._store.read() as connection:
            return self._as_messages(downlink.of_nodes(connection, names))

    def count(self, losses: Mapping[tuple[str, str, str], int], now_ms: int) -> None:
        """Count and log what never got here: amounts by node, counter and detail."""
        tally = Tally(now_ms)
        for (node, name, detail), amount in losses.items():
            tally.add(node, name, detail, amount)
        with self._store.write() as connection:
            counters.add(connection, tally.counts.values())
        self._complaints.log(tally)

    def _commit(self, messages: Sequence[Message], now_ms: int) -> Outcome:
        tally = Tally(now_ms)
        checked = self._check(messages, tally)
        if not checked and not tally.counts:
            return Outcome()
        with self._store.write() as connection:
            boots = {(message["node"], message["boot"]) for _, message, _ in checked}
            batch = self._batch(connection, boots, tally, now_ms)
            batch.take(checked)
            changes = batch.save()
            states = _owed_state(connection, checked)
        self._complaints.log(tally)
        return Outcome(self._answers(checked, now_ms) + self._as_messages(states), changes)

    def _batch(self, connection: Connection, boots: set, tally: Tally, now_ms: int) -> Batch:
        return Batch(connection, self.site, self._channel_ids, boots, tally, now_ms)

    def _check(self, messages: Sequence[Message], tally: Tally) -> list[Checked]:
        checked = []
        for topic, payload, retained in messages:
            address = self._addresses.get(topic) or self._address(topic, tally)
            if address is None:
                continue
            node, kind = address
            # An empty message is how a retained one is erased.
            if (retained and kind not in topics.RETAINED) or (
                kind in topics.RETAINED and not payload
            ):
                continue
            try:
                message = uplink.decode(node, kind, payload, _parse_quickly)
                self._know_channels(node, kind, message)
            except Refused as refusal:
                tally.add(node, counters.REFUSED, f"{kind}: {_printable(str(refusal))}")
            else:
                checked.append((kind, message, retained))
        return checked

    def _address(self, topic: str, tally: Tally) -> tuple[str, str] | None:
        if not topic.startswith(f"{self._root}/"):
            return None  # a companion's subscription brought it
        try:
            node, direction, kind = topics.split(topic, self._root)
        except Refused as refusal:
            if f"/{topics.UP}/" in topic:
                tally.add(counters.SITE, counters.REFUSED, str(refusal))
            return None
        if direction != topics.UP:
            return None
        if node not in self.site.nodes:
            tally.add(counters.SITE, counters.UNKNOWN_NODE, f"the site file has no node {node}")
            return None
        if kind in uplink.KINDS:
            self._addresses[topic] = (node, kind)
        return node, _printable(kind[:32])

    def _know_channels(self, node: str, kind: str, message: dict[str, Any]) -> None:
        """A channel that the site file lacks is stored too, so that it can be added later."""
        known = self._channel_ids[node]
        named = _channels_named(kind, message)
        if all(map(known.__contains__, named)):
            return
        new = [name for name in dict.fromkeys(named) if name not in known]
        if len(known) + len(new) > MAX_CHANNELS:
            raise Refused(f"a node may name at most {MAX_CHANNELS} channels in all")
        with self._store.write() as connection:
            nodes.add_channels(connection, [(node, name) for name in new], listed=False)
            ids = _ids_by_name(connection, node)
        self._channel_ids[node] = ids
        log.warning("%s: the site file lacks its channels %s", node, _printable(", ".join(new)))

    def _answers(self, checked: list[Checked], now_ms: int) -> list[Message]:
        answers = []
        seqs_by_boot: dict[tuple[str, int], list[int]] = {}
        for kind, message, _ in checked:
            node, boot = message["node"], message["boot"]
            if kind == topics.REPORT:
                seqs_by_boot.setdefault((node, boot), []).append(message["seq"])
            elif kind == topics.TIME:
                answer = {"boot": boot, "uptime_ms": message["uptime_ms"], "unix_ms": now_ms}
                answers.append(Message(topics.down(node, kind, self._root), codec.encode(answer)))
        for (node, boot), seqs in seqs_by_boot.items():
            for start in range(0, len(seqs), MAX_ACKED_REPORTS):
                # Written out, as the JSON encoder would cost a tenth of all that a report does.
                listed = ",".join(map(str, seqs[start : start + MAX_ACKED_REPORTS]))
                ack = f'{{"v":{PROTOCOL_VERSION},"boot":{boot},"seqs":[{listed}]}}'
                answers.append(Message(topics.down(node, topics.ACK, self._root), ack.encode()))
        return answers

    def _as_messages(self, states: Iterable[downlink.State]) -> list[Message]:
        return [
            Message(topics.down(each.node, each.kind, self._root), each.payload.encode(), True)
            for each in states
        ]


def _parse_quickly(payload: bytes) -> object:
    try:
        return from_json(payload)
    except ValueError:  # it is the stricter of the two, and the protocol's own has the last word
        return codec.parse_json(payload)


def _owed_state(connection: Connection, checked: list[Checked]) -> list[downlink.State]:
    """A line retains nothing and a broker can forget, so state is sent until it is confirmed."""
    arrived, alive = set(), set()
    for kind, message, retained in checked:
        if kind == topics.PRESENCE and message["online"] and not retained:
            arrived.add(message["node"])
        elif kind == topics.HEALTH:
            alive.add(message["node"])
    states = downlink.of_nodes(connection, arrived) if arrived else []
    return states + (downlink.unconfirmed(connection, alive - arrived) if alive else [])


def _channels_named(kind: str, message: dict[str, Any]) -> list[str]:
    if kind == topics.HEALTH:
        return [*message.get("verdicts", ()), *message.get("ages_s", ())]
    if kind != topics.REPORT:
        return []
    names = list(message.get("readings", ()))
    for change in message.get("verdicts", ()):
        names.append(change["channel"])
    for event in message.get("events", ()):
        names += event.get("channels", ())
    return names


def _ids_by_name(connection: Connection, node: str) -> dict[str, int]:
    return {name: id_ for (_, name), id_ in nodes.channel_ids(connection, node).items()}


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)

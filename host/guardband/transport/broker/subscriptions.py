"""What one client has subscribed to."""

from typing import TYPE_CHECKING

from guardband.transport.broker import wire
from guardband.transport.broker.fields import Violation
from guardband.transport.token_bucket import MESSAGE_BYTES

if TYPE_CHECKING:
    from guardband.transport.broker.connection import Connection
    from guardband.transport.broker.exchange import Exchange


class Subscriptions:
    def __init__(self, client: "Connection", exchange: "Exchange") -> None:
        self.by_filter: dict[str, wire.Subscription] = {}
        self._client = client
        self._routes = exchange.routes
        self._policy = exchange.policy

    def subscribe(self, body: bytes) -> None:
        packet_id, wishes = self._read(wire.SUBSCRIBE, body)
        codes, owed = [], {}
        for topic_filter, wish in wishes:
            is_new = topic_filter not in self.by_filter
            is_granted = self.grant(topic_filter, wish)
            codes.append(wire.SUCCESS if is_granted else wire.NOT_AUTHORISED)
            if is_granted and wish.retain_handling <= is_new:
                owed[topic_filter] = wish.id
        self._answer(wire.SUBACK, packet_id, codes)
        for topic_filter, subscription_id in owed.items():
            self._send_retained(topic_filter, subscription_id)

    def unsubscribe(self, body: bytes) -> None:
        packet_id, wishes = self._read(wire.UNSUBSCRIBE, body)
        for topic_filter, _ in wishes:
            if self.by_filter.pop(topic_filter, None):
                self._routes.unsubscribe((self._client, topic_filter), topic_filter)
        self._answer(wire.UNSUBACK, packet_id, [wire.SUCCESS] * len(wishes))

    def grant(self, topic_filter: str, wish: wire.Subscription) -> bool:
        account = self._client.account
        if not account.may_read(topic_filter):
            self._policy.refused(account.user, "a subscription to another's topics")
            return False
        if topic_filter not in self.by_filter and len(self.by_filter) >= account.most_subscriptions:
            self._policy.refused(account.user, wire.TOO_MANY_FILTERS)
            return False
        self.by_filter[topic_filter] = wish
        self._routes.subscribe((self._client, topic_filter), topic_filter)
        return True

    def _read(self, kind: int, body: bytes) -> tuple[bytes, list[tuple[str, wire.Subscription]]]:
        client = self._client
        most = client.account.most_subscriptions
        packet_id, wishes = wire.read_filters(kind, body, client.is_version_5, most)
        client.allowance.left_bytes -= MESSAGE_BYTES * len(wishes)
        return packet_id, wishes

    def _answer(self, kind: int, packet_id: bytes, codes: list[int]) -> None:
        self._client.send(wire.filter_answer(kind, packet_id, codes, self._client.is_version_5))

    def _send_retained(self, topic_filter: str, subscription_id: int) -> None:
        client = self._client
        for message in self._routes.retained(topic_filter):
            client.allowance.left_bytes -= len(message.payload)
            client.send(wire.publication(message, client.is_version_5, [subscription_id]))
            if client.is_swamped:
                raise Violation("a subscription to more retained messages than it can be sent")

"""The present state of each node and channel. A channel without recent data is never `ok`."""

from dataclasses import dataclass
from typing import Any, Literal

from guardband.config import NodeConfig, Place, Site
from guardband.config.nodes import HEALTH_PERIOD_S
from guardband.domain.reading import Verdict
from guardband.domain.tolerance import LimitKind, Side, Tolerance
from guardband.downlink.confirmation import Delivery, delivery_of
from guardband.store import Store, downlink, tolerances
from guardband.store import nodes as stored_nodes
from guardband.store.nodes import ChannelState, NodeState

SILENT, WAITING = "silent", "waiting"
LIMITS: list[tuple[Side, LimitKind]] = [
    (side, kind) for side in ("high", "low") for kind in ("preventive", "main")
]
RECENT_MS = 3_600_000  # how long a problem is still shown after it was last seen

_MISSED_MESSAGES = 3  # after this many, a node or a channel is silent

Presence = Literal["online", "offline", "silent", "never_seen"]


@dataclass(frozen=True, slots=True)
class ChannelStatus:
    node: str
    name: str
    asset: str
    class_name: str | None
    state: str  # a verdict, `silent`, or `waiting` for the first reading
    last_verdict: str | None  # the last one received, however old
    reason: str | None
    since_ms: int | None  # the time of that verdict
    value: float | None
    value_ms: int | None
    unit: str
    age_s: int | None  # running time since the last service
    tolerance: Tolerance | None  # the one that the node has confirmed

    @property
    def path(self) -> str:
        return f"{self.node}/{self.name}"

    @property
    def is_current(self) -> bool:
        return self.state not in (SILENT, WAITING)

    def limit(self, side: Side, kind: LimitKind) -> float | None:
        """The limit on the reading at the present age. A limit on a health index gives None."""
        tolerance = self.tolerance
        if tolerance is None:
            return None
        if kind == "main":
            return tolerance.side(side).main
        if tolerance.index or tolerance.side(side).preventive is None:
            return None
        return tolerance.preventive_at(side, self.age_s or 0)


@dataclass(frozen=True, slots=True)
class NodeStatus:
    name: str
    state: Presence
    heard_ms: int | None
    firmware: str | None
    delivery: Delivery
    problems: list[str]
    health: dict[str, Any]
    channels: list[ChannelStatus]


def site_status(
    site: Site, store: Store, now_ms: int, nodes: list[str] | None = None
) -> list[NodeStatus]:
    """The status of these nodes, or of all, in the order of the site file."""
    with store.read() as connection:
        states = stored_nodes.states(connection, nodes, until_ms=now_ms + 1000 * HEALTH_PERIOD_S)
        running = downlink.running_changes(connection, nodes)
        ids = {change_id for by_name in running.values() for change_id in by_name.values()}
        changes = tolerances.with_ids(connection, list(ids))
    statuses = []
    for node in sorted(states.keys() & site.nodes.keys(), key=site.node_order.__getitem__):
        confirmed = {name: changes[id_].tolerance for name, id_ in running.get(node, {}).items()}
        statuses.append(_node_status(site, states[node], confirmed, now_ms))
    return statuses


def silence_timeout_ms(node: NodeConfig) -> float:
    return _MISSED_MESSAGES * 1000 * max(node.report_period_s, HEALTH_PERIOD_S)


def _node_status(
    site: Site, state: NodeState, confirmed: dict[str, Tolerance], now_ms: int
) -> NodeStatus:
    node = site.nodes[state.name]
    timeout_ms = silence_timeout_ms(node)
    presence, delivery = _presence(state, timeout_ms, now_ms), delivery_of(state)

    def channel_status(place: Place, channel: ChannelState) -> ChannelStatus:
        max_age_ms = timeout_ms + _MISSED_MESSAGES * 1000 * place.channel.period_s
        return ChannelStatus(
            node=place.node,
            name=place.name,
            asset=place.asset,
            class_name=place.class_name,
            state=_channel_state(presence, channel, now_ms - max_age_ms),
            last_verdict=channel.verdict,
            reason=channel.reason,
            since_ms=channel.verdict_ms,
            value=channel.value,
            value_ms=channel.value_ms,
            unit=site.unit_of(place),
            age_s=channel.age_s,
            tolerance=confirmed.get(place.name),
        )

    names = [name for name in node.channels if name in state.channels]
    return NodeStatus(
        name=state.name,
        state=presence,
        heard_ms=state.heard_ms,
        firmware=state.firmware,
        delivery=delivery,
        problems=_problems(state, delivery, now_ms),
        health=state.health,
        channels=[channel_status(site.places[state.name, n], state.channels[n]) for n in names],
    )


def _presence(state: NodeState, timeout_ms: float, now_ms: int) -> Presence:
    if state.heard_ms is None:
        return "never_seen"
    if not state.online:
        return "offline"
    # After the clock was set back, a message from the future does not prove that the node is alive.
    return "online" if abs(now_ms - state.heard_ms) <= timeout_ms else "silent"


def _channel_state(presence: Presence, channel: ChannelState, fresh_since_ms: float) -> str:
    if presence in ("offline", "silent"):
        return SILENT
    if presence == "never_seen" or channel.verdict is None:
        return WAITING
    if channel.verdict != Verdict.OK:
        return channel.verdict
    if channel.value_ms is None:
        return WAITING
    return channel.verdict if channel.value_ms >= fresh_since_ms else SILENT


def _problems(state: NodeState, delivery: Delivery, now_ms: int) -> list[str]:
    problems = []
    if delivery.state == "refused":
        problems.append(f"It refused tolerance version {delivery.wanted}: {delivery.reason}.")
    if state.twin_ms is not None and abs(now_ms - state.twin_ms) < RECENT_MS:
        problems.append("A second board uses its name; flash one of them as another node.")
    if state.health.get("safe_mode"):
        problems.append("It is in safe mode.")
    recent = (c for c in state.channels.values() if now_ms - (c.value_ms or 0) < RECENT_MS)
    if unlisted := [channel.name for channel in recent if not channel.listed]:
        problems.append(f"It reports {', '.join(unlisted)}, which the site file lacks.")
    return problems

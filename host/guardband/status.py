"""How each node and channel is now. What has not been heard of lately is never `ok`."""

from dataclasses import dataclass
from typing import Any, Literal

from guardband.config import Place, Site
from guardband.config.nodes import HEALTH_PERIOD_S
from guardband.domain.tolerance import LimitKind, Side, Tolerance
from guardband.downlink.confirmation import Delivery, delivery_of
from guardband.store import Store, tolerance_sets, tolerances
from guardband.store import nodes as stored
from guardband.store.nodes import ChannelState, NodeState
from guardband.store.tolerances import Change

SILENT, WAITING = "silent", "waiting"
LIMITS: list[tuple[Side, LimitKind]] = [
    (side, kind) for side in ("high", "low") for kind in ("preventive", "main")
]

_MISSED_MESSAGES = 3
_MEMORY_MS = 3_600_000  # how long a problem is shown after its last sign

Presence = Literal["online", "offline", "silent", "never_seen"]


@dataclass(frozen=True, slots=True)
class ChannelStatus:
    node: str
    name: str
    asset: str
    class_name: str | None
    state: str  # a verdict; or `silent`, or `waiting` for the first reading
    last_verdict: str | None  # the last that was heard, however old
    reason: str | None
    since_ms: int | None  # of that verdict
    value: float | None
    value_ms: int | None
    unit: str
    age_s: int | None  # running time since the last service
    tolerance: Tolerance | None  # the one that the node has confirmed

    @property
    def is_current(self) -> bool:
        return self.state not in (SILENT, WAITING)

    def limit(self, side: Side, kind: LimitKind) -> float | None:
        """In force at its present age. None too where it bounds an index, not the reading."""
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
    """These nodes, or all, in the order of the site file."""
    with store.read() as connection:
        states = stored.present(connection, nodes, until_ms=now_ms + 1000 * HEALTH_PERIOD_S)
        running = tolerance_sets.running(connection, nodes)
        ids = {change_id for by_name in running.values() for change_id in by_name.values()}
        changes = tolerances.with_ids(connection, list(ids))
    return [
        _node(site, states[name], {c: changes[i] for c, i in running.get(name, {}).items()}, now_ms)
        for name in sorted(filter(site.nodes.__contains__, states), key=site.node_order.__getitem__)
    ]


def _node(site: Site, state: NodeState, changes: dict[str, Change], now_ms: int) -> NodeStatus:
    node = site.nodes[state.name]
    timeout_ms = _MISSED_MESSAGES * 1000 * max(node.report_period_s, HEALTH_PERIOD_S)
    presence, delivery = _presence(state, timeout_ms, now_ms), delivery_of(state)
    channels = []
    for name in node.channels:
        if channel := state.channels.get(name):
            place = site.places[state.name, name]
            overdue_ms = timeout_ms + _MISSED_MESSAGES * 1000 * place.channel.period_s
            shown = _state(presence, channel, now_ms - overdue_ms)
            channels.append(_channel(site, place, channel, shown, changes.get(name)))
    problems = _problems(state, delivery, now_ms)
    return NodeStatus(
        state.name,
        presence,
        state.heard_ms,
        state.firmware,
        delivery,
        problems,
        state.health,
        channels,
    )


def _presence(state: NodeState, timeout_ms: float, now_ms: int) -> Presence:
    if state.heard_ms is None:
        return "never_seen"
    if not state.online:
        return "offline"
    # Either way: once a clock has been set back, "heard tomorrow" proves nothing.
    return "online" if abs(now_ms - state.heard_ms) <= timeout_ms else "silent"


def _state(presence: Presence, channel: ChannelState, fresh_since_ms: float) -> str:
    if presence in ("offline", "silent"):
        return SILENT
    if presence == "never_seen" or channel.verdict is None:
        return WAITING
    if channel.verdict != "ok":
        return channel.verdict
    if channel.value_ms is None:
        return WAITING
    return channel.verdict if channel.value_ms >= fresh_since_ms else SILENT


def _channel(
    site: Site, place: Place, channel: ChannelState, state: str, change: Change | None
) -> ChannelStatus:
    return ChannelStatus(
        node=place.node,
        name=place.name,
        asset=place.asset,
        class_name=place.class_name,
        state=state,
        last_verdict=channel.verdict,
        reason=channel.reason,
        since_ms=channel.verdict_ms,
        value=channel.value,
        value_ms=channel.value_ms,
        unit=site.unit_of(place),
        age_s=channel.age_s,
        tolerance=change.tolerance if change else None,
    )


def _problems(state: NodeState, delivery: Delivery, now_ms: int) -> list[str]:
    problems = []
    if delivery.state == "refused":
        problems.append(f"It refused tolerance version {delivery.wanted}: {delivery.reason}.")
    if state.twin_ms is not None and abs(now_ms - state.twin_ms) < _MEMORY_MS:
        problems.append("A second board uses its name; flash one of them as another node.")
    if state.health.get("safe_mode"):
        problems.append("It is in safe mode.")
    recent = (c for c in state.channels.values() if now_ms - (c.value_ms or 0) < _MEMORY_MS)
    if unlisted := [channel.name for channel in recent if not channel.listed]:
        problems.append(f"It reports {', '.join(unlisted)}, which the site file lacks.")
    return problems

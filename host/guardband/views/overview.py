"""The present state of the site and of each machine."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Literal, Self, get_args

from guardband.config import Place, Site
from guardband.config.values import suggest
from guardband.domain.reading import Verdict
from guardband.domain.tolerance import Side
from guardband.errors import NotFound
from guardband.learning import RemainingLife
from guardband.status import RECENT_MS, WAITING, ChannelStatus, NodeStatus, site_status
from guardband.store import Store, counters, nodes, tolerances
from guardband.store.tolerances import PROPOSED, Change
from guardband.tuning.views import remaining

AssetState = Literal["main", "silent", "fault", "preventive", "waiting", "ok"]
STATES: tuple[str, ...] = get_args(AssetState)  # the worst first
BANDS_PERCENT = (5, 10, 15, 20, 30, 50, 80, 100)


@dataclass(frozen=True)
class Overview:
    name: str
    now_ms: int
    time_zone: str
    currency: str
    nodes: int
    unheard_nodes: list[str]  # they are in the site file, but have never sent anything
    proposals: list[Change]
    warnings: list[str]  # problems with the monitoring itself


@dataclass(frozen=True, slots=True)
class Gauge:
    """Shares run from 0 at nominal to 1 at the main limit. They are null without a main limit."""

    channel: ChannelStatus
    share: float | None
    band: int | None  # how many of BANDS_PERCENT the reading has reached
    limit_share: float | None  # where the preventive limit lies


@dataclass(frozen=True, slots=True)
class AssetStatus:
    name: str
    title: str
    state: str  # the state of its worst channel
    gauges: list[Gauge]


@dataclass(frozen=True)
class AssetOverview:
    assets: list[AssetStatus]
    total: int  # the machines that match the search
    states: dict[str, int]  # counts all machines


@dataclass(frozen=True)
class TimeToFailure:
    """Running time until failure if nobody acts, with its 90 % interval. Null if unknown."""

    low_s: float | None
    median_s: float | None
    high_s: float | None

    @classmethod
    def of(cls, life: RemainingLife | None) -> Self:
        return cls(*(life.quantile(share) if life else None for share in (0.05, 0.5, 0.95)))


def site_overview(site: Site, store: Store, now_ms: int, *, is_connected: bool) -> Overview:
    warnings = [] if is_connected else ["The broker cannot be reached, so no readings can arrive."]
    with store.read() as connection:
        heard, refusing = nodes.heard_and_refusing(connection)
        in_force = tolerances.in_force(connection)
        current = [in_force[name, None] for name in site.classes if (name, None) in in_force]
        proposals = [tolerances.last_proposal(connection, change) for change in current]
        warnings += [
            f"Messages are being refused: {count.detail}."
            for count in counters.read(connection, counters.SITE)
            if count.name == counters.UNKNOWN_NODE and abs(now_ms - count.last_ms) < RECENT_MS
        ]
    if refusing:
        names = ", ".join(refusing[:5]) + (" and others" if refusing[5:] else "")
        warnings.append(f"New limits were refused by {names}. The machine's page says why.")
    general = site.general
    return Overview(
        *(general.name, now_ms, general.time_zone, general.currency, len(site.nodes)),
        unheard_nodes=[name for name in site.nodes if name not in heard],
        proposals=[each for each in proposals if each and each.state == PROPOSED],
        warnings=warnings,
    )


def asset_overview(
    site: Site, store: Store, now_ms: int, search: str, state: str | None, page: slice
) -> AssetOverview:
    """One page of the machines that match. The worst come first, then the site file's order."""
    channels = defaultdict(list)
    for node in site_status(site, store, now_ms):
        for channel in node.channels:
            channels[channel.asset].append(channel)
    states = {name: _worst_state(each) for name, each in channels.items()}
    search = search.casefold().strip()
    found = [
        name
        for name in sorted(states, key=lambda name: STATES.index(states[name]))
        if state in (None, states[name]) and search in f"{name} {title_of(site, name)}".casefold()
    ]
    shown = [asset_status(site, name, channels[name]) for name in found[page]]
    return AssetOverview(shown, len(found), Counter(states.values()))


def asset_status(site: Site, name: str, channels: list[ChannelStatus]) -> AssetStatus:
    return AssetStatus(name, title_of(site, name), _worst_state(channels), [*map(_gauge, channels)])


def target_status(site: Site, store: Store, now_ms: int, target: str) -> list[NodeStatus]:
    """The nodes of an asset, a node or NODE/CHANNEL, each with only the target's channels."""
    keys = {place.key for place in site.find(target)}
    statuses = site_status(site, store, now_ms, [node for node, _ in keys])
    for node in statuses:
        node.channels[:] = [each for each in node.channels if (each.node, each.name) in keys]
    return statuses


def life_forecast(
    site: Site, store: Store, channel: ChannelStatus, now_ms: int, until_ms: int | None
) -> dict[str, float] | None:
    """The fields of `TimeToFailure`, and with `until_ms` the chance of a failure before then."""
    life = remaining(site, store, site.places[channel.node, channel.name], now_ms)
    if life is None:
        return None
    forecast = asdict(TimeToFailure.of(life))
    if until_ms is not None:
        running_s = (until_ms - (channel.value_ms or now_ms)) / 1000
        forecast["failure_chance"] = life.chance_within(running_s)
    return forecast


def nodes_of(site: Site, asset: str) -> list[str]:
    if asset not in site.places_by_asset:
        raise not_found("machine", asset, site.places_by_asset, field="asset")
    return sorted({place.node for place in site.places_by_asset[asset]})


def place_of(site: Site, path: str) -> Place:
    node, _, channel = path.partition("/")
    if (node, channel) not in site.places:
        raise not_found("channel", path, (p.path for p in site.places.values()), field="channel")
    return site.places[node, channel]


def not_found(kind: str, name: str, known: Iterable[str], field: str) -> NotFound:
    name = name[:200]  # it may be a whole URL, which is too long to quote or to compare
    return NotFound(f'the site has no {kind} "{name}"; {suggest(name, known)}', field=field)


def title_of(site: Site, asset: str) -> str:
    return (asset in site.assets and site.assets[asset].title) or asset


def band(share: float) -> int:
    """How many of `BANDS_PERCENT` a share of the main limit has reached: 0 to 8."""
    # The margin keeps a reading that equals a boundary from being rounded to below it.
    return sum([share * 100 >= boundary - 1e-4 for boundary in BANDS_PERCENT])


def _worst_state(channels: list[ChannelStatus]) -> str:
    return min([channel.state for channel in channels], key=STATES.index, default=WAITING)


def _gauge(channel: ChannelStatus) -> Gauge:
    tolerance, value = channel.tolerance, channel.value
    if tolerance is None or value is None or channel.state == Verdict.FAULT:
        return Gauge(channel, None, None, None)
    share, limits = tolerance.share_of_main(value), tolerance.limits()
    near_side: Side = "high" if tolerance.high and value >= tolerance.nominal else "low"
    limit = limits.get(near_side if tolerance.low else "high")
    limit_share = None if limit is None or tolerance.index else tolerance.share_of_main(limit)
    return Gauge(channel, share, None if share is None else band(share), limit_share)

"""How each machine is now: its channels' states, and the band that each reading lies in."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from guardband.config import Place, Site
from guardband.config.values import suggest
from guardband.domain.tolerance import Side
from guardband.errors import NotFound
from guardband.status import ChannelStatus, NodeStatus, site_status
from guardband.store import Store

BANDS_PERCENT = (5, 10, 15, 20, 30, 50, 80, 100)
STATES = ("main", "silent", "fault", "preventive", "waiting", "ok")  # the worst first


@dataclass(frozen=True, slots=True)
class Gauge:
    """Shares run from 0 at nominal to 1 at the main limit. Without a main limit there are none."""

    channel: ChannelStatus
    share: float | None
    band: int | None  # the rungs of 5, 10, 15, 20, 30, 50, 80 and 100 % that it has reached
    limit_share: float | None  # of the preventive limit


@dataclass(frozen=True, slots=True)
class AssetStatus:
    name: str
    title: str
    state: str  # that of its worst channel
    gauges: list[Gauge]


@dataclass(frozen=True)
class AssetOverview:
    assets: list[AssetStatus]
    total: int  # that match
    states: dict[str, int]  # of all machines


def fleet(
    site: Site, store: Store, now_ms: int, search: str, state: str | None, part: slice
) -> AssetOverview:
    """A part of the machines that match: the worst first, and then as in the site file."""
    channels = defaultdict(list)
    for node in site_status(site, store, now_ms):
        for channel in node.channels:
            channels[channel.asset].append(channel)
    states, words = (
        {name: _worst(each) for name, each in channels.items()},
        search.casefold().strip(),
    )
    found = [
        name
        for name in sorted(states, key=lambda name: STATES.index(states[name]))
        if state in (None, states[name]) and words in f"{name} {title_of(site, name)}".casefold()
    ]
    shown = [_asset(site, name, channels[name]) for name in found[part]]
    return AssetOverview(shown, len(found), Counter(states.values()))


def one_asset(
    site: Site, store: Store, now_ms: int, name: str
) -> tuple[AssetStatus, list[NodeStatus]]:
    nodes = site_status(site, store, now_ms, sorted({p.node for p in places_of(site, name)}))
    return _asset(site, name, [c for n in nodes for c in n.channels if c.asset == name]), nodes


def places_of(site: Site, asset: str) -> list[Place]:
    if asset not in site.places_by_asset:
        hint = suggest(asset[:200], site.places_by_asset)
        raise NotFound(f'the site has no machine "{asset[:200]}"; {hint}', field="asset")
    return site.places_by_asset[asset]


def place_of(site: Site, path: str) -> Place:
    node, _, channel = path.partition("/")
    if (node, channel) not in site.places:
        hint = suggest(path[:200], [place.path for place in site.places.values()])
        raise NotFound(f'the site has no channel "{path[:200]}"; {hint}', field="channel")
    return site.places[node, channel]


def title_of(site: Site, asset: str) -> str:
    return (asset in site.assets and site.assets[asset].title) or asset


def _asset(site: Site, name: str, channels: list[ChannelStatus]) -> AssetStatus:
    return AssetStatus(name, title_of(site, name), _worst(channels), [*map(_gauge, channels)])


def _worst(channels: list[ChannelStatus]) -> str:
    return min([channel.state for channel in channels], key=STATES.index, default="waiting")


def _gauge(channel: ChannelStatus) -> Gauge:
    tolerance, value = channel.tolerance, channel.value
    if tolerance is None or value is None or channel.state == "fault":
        return Gauge(channel, None, None, None)
    share, limits = tolerance.share_of_main(value), tolerance.limits()
    near_side: Side = "high" if tolerance.high and value >= tolerance.nominal else "low"
    limit = limits.get(near_side if tolerance.low else "high")
    limit_share = None if limit is None or tolerance.index else tolerance.share_of_main(limit)
    return Gauge(channel, share, None if share is None else band(share), limit_share)


def band(share: float) -> int:
    """How many of `BANDS_PERCENT` a share of the main limit has reached: 0 to 8."""
    # The margin keeps rounding from putting a reading that equals a boundary below it.
    return sum([share * 100 >= boundary - 1e-4 for boundary in BANDS_PERCENT])

"""The site at a glance: what waits for a decision, and what is amiss with the monitoring itself."""

from dataclasses import dataclass

from guardband.config import Site
from guardband.store import Store, counters, nodes, tolerances
from guardband.store.tolerances import PROPOSED, Change

_RECENT_MS = 3_600_000


@dataclass(frozen=True)
class Overview:
    name: str
    now_ms: int
    time_zone: str
    currency: str
    nodes: int
    unheard_nodes: list[str]  # in the site file, but never heard from
    proposals: list[Change]
    warnings: list[str]


def overview(site: Site, store: Store, now_ms: int, *, is_connected: bool) -> Overview:
    warnings = [] if is_connected else ["The broker is out of reach, so no news can arrive."]
    with store.read() as connection:
        heard, refusing = nodes.heard_and_refusing(connection)
        in_force = tolerances.in_force(connection)
        current = [in_force[name, None] for name in site.classes if (name, None) in in_force]
        proposals = [tolerances.last_proposal(connection, change) for change in current]
        warnings += [
            f"Messages are being turned away: {count.detail}."
            for count in counters.read(connection, counters.SITE)
            if count.name == counters.UNKNOWN_NODE and abs(now_ms - count.last_ms) < _RECENT_MS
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

"""Turns the changes in force into a numbered set for each node."""

import logging
import time
from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection

from guardband.config import Site
from guardband.domain.tolerance import OWN
from guardband.errors import UserError
from guardband.store import Store, downlink, tolerance_sets, tolerances
from guardband.store.tolerance_sets import SyncState, ToleranceSet
from guardband.store.tolerances import Change, Draft, Scope
from guardband_protocol import codec
from guardband_protocol.fields import SMALL_INT_MAX

log = logging.getLogger(__name__)

VERSIONS_SKIPPED = 1000
_NODES_A_COMMIT = 50  # so that ingest never waits long


def changes_of(site: Site, node: str, in_force: dict[Scope, Change]) -> dict[str, Change]:
    """The change that each of a node's channels follows."""
    found = {}
    for name, channel in site.nodes[node].channels.items():
        if class_name := channel.class_name:
            own = in_force.get((class_name, f"{node}/{name}"))
            found[name] = own or in_force[class_name, None]
    return found


def channels_of(changes: dict[str, Change]) -> dict[str, dict[str, Any]]:
    """Each channel's tolerance, as it goes onto the wire."""
    return {
        name: c.tolerance.with_inputs_renamed({OWN: name}).to_wire() for name, c in changes.items()
    }


def commit(connection: Connection, site: Site, draft: Draft) -> Change:
    """Log a change, unless it is impossible. `deliver` then takes it to the nodes."""
    site.classes[draft.class_name].check_tolerance(
        draft.tolerance, draft.channel or draft.class_name
    )
    change = tolerances.add(connection, draft)
    check_sizes(site, tolerances.in_force(connection) | {change.scope: change}, [draft.class_name])
    return change


def check_sizes(site: Site, in_force: dict[Scope, Change], class_names: Iterable[str]) -> None:
    checked = set()
    for node in {place.node for name in class_names for place in site.places_by_class[name]}:
        changes = changes_of(site, node, in_force)
        shape = tuple(_ids(changes).items())
        if shape in checked:
            continue
        checked.add(shape)
        size = len(codec.encode({"version": SMALL_INT_MAX, "channels": channels_of(changes)}))
        if size > codec.MAX_DOWN_BYTES:
            raise UserError(
                f"the tolerances of {node} would take {size:,} bytes, and a node accepts "
                f"{codec.MAX_DOWN_BYTES:,}; give it fewer channels, or its classes fewer inputs",
                field="tolerance",
            )


def deliver(
    site: Site, store: Store, now_ms: int, names: list[str] | None = None, *, pause_s: float = 0
) -> None:
    """Issue a set to each of these nodes, or of all, whose newest one is out of date."""
    with store.read() as connection:
        due = list(_due(connection, site, names))
    for start in range(0, len(due), _NODES_A_COMMIT):
        if start:
            time.sleep(pause_s)
        with tolerances.writing(store) as connection:
            batch = _due(connection, site, due[start : start + _NODES_A_COMMIT])
            issues = []
            for node, (standing, changes) in batch.items():
                if standing.is_ahead:
                    log.warning(
                        "%s runs a tolerance set, number %d, that this database never issued; "
                        "it gets the wanted set under a higher number",
                        node,
                        standing.running,
                    )
                version = max(standing.wanted, standing.running) + 1
                issued = ToleranceSet(node, version, now_ms, _ids(changes))
                issues.append((issued, channels_of(changes)))
            tolerance_sets.add(connection, issues)


def _due(
    connection: Connection, site: Site, names: list[str] | None
) -> dict[str, tuple[SyncState, dict[str, Change]]]:
    in_force, due = tolerances.in_force(connection), {}
    for node, standing in tolerance_sets.sync_states(connection, names).items():
        # Nothing can follow the last version. Status shows such a node as never confirming.
        if node in site.nodes and max(standing.wanted, standing.running) < SMALL_INT_MAX:
            changes = changes_of(site, node, in_force)
            if _ids(changes) != standing.changes or standing.is_ahead:
                due[node] = standing, changes
    return due


def skip_versions(store: Store, now_ms: int) -> None:
    """After a restore: reissue every set, far above any version issued since the backup.

    So no number stands for two sets, in the history or on a node that gives no digest.
    """
    with tolerances.writing(store) as connection:
        for node, standing in tolerance_sets.sync_states(connection).items():
            if standing.changes is not None and (wanted := downlink.desired(connection, node)):
                version = max(standing.wanted, standing.running) + VERSIONS_SKIPPED
                issued = ToleranceSet(node, min(version, SMALL_INT_MAX), now_ms, standing.changes)
                if issued.version > standing.wanted:
                    tolerance_sets.add(connection, [(issued, wanted["channels"])])


def _ids(changes: dict[str, Change]) -> dict[str, int]:
    return {name: change.id for name, change in changes.items()}

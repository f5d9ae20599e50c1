"""Turns the tolerance changes that are in force into a numbered set for each node."""

import logging
import time
from collections.abc import Iterable
from typing import Any

from sqlalchemy import Connection

from guardband.config import Site
from guardband.domain.tolerance import OWN
from guardband.errors import UserError
from guardband.store import Store, downlink, tolerances
from guardband.store.downlink import SyncState, ToleranceSet
from guardband.store.tolerances import Change, Draft, Scope
from guardband_protocol import codec
from guardband_protocol.fields import SMALL_INT_MAX

log = logging.getLogger(__name__)

VERSIONS_SKIPPED = 1000
MAX_NODES_PER_COMMIT = 50  # so that ingest never waits long


def _changes_of(site: Site, node: str, in_force: dict[Scope, Change]) -> dict[str, Change]:
    """The change that each of a node's channels follows."""
    found = {}
    for name, channel in site.nodes[node].channels.items():
        if class_name := channel.class_name:
            own = in_force.get((class_name, f"{node}/{name}"))
            found[name] = own or in_force[class_name, None]
    return found


def _wire_channels(changes: dict[str, Change]) -> dict[str, dict[str, Any]]:
    """Each channel's tolerance, as it goes onto the wire."""
    return {
        name: c.tolerance.with_inputs_renamed({OWN: name}).to_wire() for name, c in changes.items()
    }


def add_change(connection: Connection, site: Site, draft: Draft) -> Change:
    """Check and store a change. `issue_sets` then passes it on to the nodes."""
    site.classes[draft.class_name].check_tolerance(
        draft.tolerance, draft.channel or draft.class_name
    )
    change = tolerances.add(connection, draft)
    check_sizes(site, tolerances.in_force(connection) | {change.scope: change}, [draft.class_name])
    return change


def check_sizes(site: Site, in_force: dict[Scope, Change], class_names: Iterable[str]) -> None:
    """Raise `UserError` if a set would be too large for one of the nodes of these classes."""
    checked = set()
    for node in {place.node for name in class_names for place in site.places_by_class[name]}:
        changes = _changes_of(site, node, in_force)
        shape = tuple(_ids(changes).items())
        if shape in checked:
            continue
        checked.add(shape)
        size = len(codec.encode({"version": SMALL_INT_MAX, "channels": _wire_channels(changes)}))
        if size > codec.MAX_DOWN_BYTES:
            raise UserError(
                f"the tolerances of {node} would take {size:,} bytes, and a node accepts "
                f"{codec.MAX_DOWN_BYTES:,}; give it fewer channels, or its classes fewer inputs",
                field="tolerance",
            )


def issue_sets(
    site: Site, store: Store, now_ms: int, names: list[str] | None = None, *, pause_s: float = 0
) -> None:
    """Issue a new set to each node whose latest set is out of date. `names` limits the nodes."""
    with store.read() as connection:
        due = list(_due(connection, site, names))
    wire_by_shape: dict[tuple, dict[str, Any]] = {}  # thousands of nodes may get the same set
    for start in range(0, len(due), MAX_NODES_PER_COMMIT):
        if start:
            time.sleep(pause_s)
        with tolerances.writing(store) as connection:
            batch = _due(connection, site, due[start : start + MAX_NODES_PER_COMMIT])
            issues = []
            for node, (sync, changes) in batch.items():
                if sync.is_ahead:
                    log.warning(
                        "%s runs tolerance set %d, which this database never issued; "
                        "it gets the wanted set under a higher number",
                        *(node, sync.running),
                    )
                version = max(sync.wanted, sync.running) + 1
                issued = ToleranceSet(node, version, now_ms, _ids(changes))
                if (shape := tuple(issued.changes.items())) not in wire_by_shape:
                    wire_by_shape[shape] = _wire_channels(changes)
                issues.append((issued, wire_by_shape[shape]))
            downlink.add_sets(connection, issues)


def _due(
    connection: Connection, site: Site, names: list[str] | None
) -> dict[str, tuple[SyncState, dict[str, Change]]]:
    in_force, due = tolerances.in_force(connection), {}
    for node, sync in downlink.sync_states(connection, names).items():
        # No version can follow the highest one. Such a node stays "pending" in the status.
        if node in site.nodes and max(sync.wanted, sync.running) < SMALL_INT_MAX:
            changes = _changes_of(site, node, in_force)
            if _ids(changes) != sync.changes or sync.is_ahead:
                due[node] = sync, changes
    return due


def skip_versions(store: Store, now_ms: int) -> None:
    """After a restore: reissue every set, far above any version issued since the backup.

    Then no number means two different sets, in the history or on a node that reports no digest.
    """
    with tolerances.writing(store) as connection:
        for node, sync in downlink.sync_states(connection).items():
            if sync.changes is not None and (wanted := downlink.desired(connection, node)):
                version = max(sync.wanted, sync.running) + VERSIONS_SKIPPED
                issued = ToleranceSet(node, min(version, SMALL_INT_MAX), now_ms, sync.changes)
                if issued.version > sync.wanted:
                    downlink.add_sets(connection, [(issued, wanted["channels"])])


def _ids(changes: dict[str, Change]) -> dict[str, int]:
    return {name: change.id for name, change in changes.items()}

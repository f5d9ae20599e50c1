"""Whether a node runs the tolerance set that the host wants it to run."""

from dataclasses import dataclass
from typing import Literal

from guardband.store.nodes import NodeState


@dataclass(frozen=True, slots=True)
class Delivery:
    node: str
    wanted: int | None
    running: int | None  # None until the node has reported it
    state: Literal["confirmed", "pending", "refused"]
    reason: str | None = None  # why the node refused the set


def delivery_of(node: NodeState) -> Delivery:
    versions = node.name, node.desired_version, node.version
    if node.runs_foreign_set:
        return Delivery(*versions, "pending")
    if node.version is not None and node.version == node.desired_version:
        return Delivery(*versions, "confirmed")
    if node.refused_version is not None and node.refused_version == node.desired_version:
        return Delivery(*versions, "refused", node.refused_reason)
    return Delivery(*versions, "pending")

"""Batches in flash. Each is one file: a line of JSON, the notes, and the packed readings."""

import json
from collections import namedtuple

from guardband_node.backlog.batch import Batch, BootInfo
from guardband_node.storage import Storage, WearBudget

WRITE_INTERVAL_MS = 180_000  # 480 files a day
_PREFIX = "batch-"


# What the heap keeps of a batch that is in flash. A tuple is smaller than an object.
SpilledBatch = namedtuple("SpilledBatch", "origin seq weight reading_count note_count dropped")


class SpillStore:
    def __init__(self, storage: Storage) -> None:
        self.budget = WearBudget(WRITE_INTERVAL_MS, 8, 64)
        self.damaged_files = 0  # found at boot
        self._storage = storage

    def recover(self) -> list:
        """The batches that earlier boots left, oldest first."""
        origins: dict[int, BootInfo] = {}
        found = []
        for name in self._storage.folder.names():
            if not name.startswith(_PREFIX):
                continue
            batch = None if "." in name else self._read(name)
            if batch is None:
                self.damaged_files += "." not in name
                self._storage.remove(name)
            else:
                batch.origin = _merge_boot_info(
                    origins.setdefault(batch.origin.order, batch.origin), batch
                )
                found.append((batch.origin.order, batch.seq, batch.last_seq, _summary(batch)))
        kept, covered = [], (-1, 0)
        for order, seq, last_seq, spilled in sorted(found):
            if (order, seq) <= covered:
                self.remove(spilled)  # power failed after it was joined to the one before
            else:
                kept.append(spilled)
                covered = order, last_seq
        return kept

    def put(self, batch: Batch) -> SpilledBatch | None:
        """Write a batch to flash, if the wear budget and the flash allow it."""
        if not self.budget.spend():
            return None
        origin = batch.origin
        head = {
            "boot": origin.boot,
            "order": origin.order,
            "channels": origin.channels,
            "epoch_ms": origin.epoch_ms,
            "dropped": [origin.dropped_readings, origin.dropped_events],
            "seqs": [batch.seq, batch.last_seq],
            "weight": batch.weight,
            "note_bytes": len(batch.notes),
        }
        body = [json.dumps(head).encode(), b"\n", batch.notes, batch.readings]
        return _summary(batch) if self._storage.write(_name(batch), body) else None

    def get(self, batch: "Batch | SpilledBatch") -> Batch | None:
        """The batch with its contents, or None if its file is damaged."""
        if isinstance(batch, Batch):
            return batch
        loaded = self._read(_name(batch))
        if loaded:
            loaded.origin = batch.origin
        return loaded

    def remove(self, batch: "Batch | SpilledBatch") -> None:
        if isinstance(batch, SpilledBatch):
            self._storage.remove(_name(batch))

    def _read(self, name: str) -> Batch | None:
        body = self._storage.read(name)
        if body is None:
            return None
        start = body.find(b"\n") + 1
        head = json.loads(body[:start])
        origin = BootInfo(head["boot"], head["order"], head["channels"])
        origin.epoch_ms = head["epoch_ms"]
        origin.dropped_readings, origin.dropped_events = head["dropped"]
        batch = Batch(origin, head["seqs"][0])
        batch.last_seq, batch.weight = head["seqs"][1], head["weight"]
        end = start + head["note_bytes"]
        batch.fill(body[end:], body[start:end])
        return batch


def _merge_boot_info(origin: BootInfo, batch: Batch) -> BootInfo:
    """Each file holds what its boot knew when the file was written, so take the latest values."""
    origin.epoch_ms = origin.epoch_ms or batch.origin.epoch_ms
    origin.dropped_readings = max(origin.dropped_readings, batch.origin.dropped_readings)
    origin.dropped_events = max(origin.dropped_events, batch.origin.dropped_events)
    return origin


def _summary(batch: Batch) -> SpilledBatch:
    counts = batch.weight, batch.reading_count, batch.note_count, batch.dropped
    return SpilledBatch(batch.origin, batch.seq, *counts)


def _name(batch: "Batch | SpilledBatch") -> str:
    return f"{_PREFIX}{batch.origin.order}-{batch.seq}"

"""The queue of unacknowledged reports, and how it makes room when it is full.

Batches are sent in order, from among the first WINDOW. A batch that was sent is frozen: it never
changes again. A batch only moves toward the front, so after a restart it is enough to freeze the
first WINDOW, and flash needs no record of what was sent.

A "note" is a verdict change or an event. Behind the frozen batches, the first of these steps that
works makes room:

1. Join neighbours that fit in one batch, or move a batch to flash. Nothing is lost.
2. Join neighbours and keep every other reading, so that older data has less detail.
3. Drop the readings of a batch that is full of notes.
4. Drop the oldest notes.
"""

from guardband_node.backlog.batch import MAX_NOTES, MAX_READINGS, Batch, BatchBuilder, BootInfo
from guardband_node.backlog.spill import SpilledBatch, SpillStore
from guardband_node.storage import Storage
from guardband_protocol import codec

WINDOW = 8
NOTE_TIMEOUT_MS = 2000  # a note that is still unacknowledged then is written to flash


class Backlog:
    def __init__(self, settings: dict, storage: Storage, boot: int) -> None:
        self._node = settings["node"]
        self._max_bytes = settings["backlog_bytes"]
        self._max_files = settings["spill_files"]
        self._spill = SpillStore(storage)
        self._batches = self._spill.recover()
        self._frozen = min(WINDOW, len(self._batches))
        self._sent = 0  # how many of the frozen batches await an acknowledgement
        self._unsaved: int | None = None  # cached, because every step asks; None after a change
        self.persist_at_ms: int | None = None
        self._dropped_reported = 0  # dropped entries that the host is known to have counted
        order = self._batches[-1].origin.order + 1 if self._batches else 0
        self.origin = BootInfo(boot, order, [channel["name"] for channel in settings["channels"]])
        self._builder = BatchBuilder(self.origin)

    def __len__(self) -> int:
        return len(self._batches)

    @property
    def dropped_readings(self) -> int:
        return self.origin.dropped_readings

    @property
    def dropped_events(self) -> int:
        return self.origin.dropped_events

    @property
    def heap_bytes(self) -> int:
        return _heap_bytes(self._batches)

    @property
    def damaged_entries(self) -> int:
        """The most entries that the files found damaged at boot can have held."""
        return self._spill.damaged_files * (MAX_READINGS + MAX_NOTES)

    @property
    def unsaved_entries(self) -> int:
        """How many entries a power cut would lose without a trace.

        These are the entries in the heap, and dropped entries that no file or report has counted.
        """
        if self._unsaved is None:
            entries, reported = 0, self._dropped_reported
            for batch in self._batches:
                if not _in_flash(batch):
                    entries += batch.reading_count + batch.note_count
                elif batch.origin is self.origin:
                    reported = max(reported, batch.dropped)
            self._unsaved = entries + self.origin.dropped - reported
        return self._unsaved + self._builder.reading_count + len(self._builder.notes)

    def add_reading(self, channel: int, uptime_ms: int, value: float | None) -> None:
        if self._builder.is_full:
            self.close()
        self._builder.add_reading(channel, uptime_ms, value)

    def add_note(self, note: dict) -> None:
        if self._builder.is_full:
            self.close()
        self._builder.add_note(note)
        if self.persist_at_ms is None:
            self.persist_at_ms = note["at_ms"] + NOTE_TIMEOUT_MS

    def advance(self, uptime_ms: int) -> None:
        """Call after each round of samples. A note closes its batch, so that it is sent at once."""
        self._spill.budget.advance(uptime_ms)
        if self._builder.notes or self._builder.is_full:
            self.close()
        if self.persist_at_ms is not None and uptime_ms >= self.persist_at_ms:
            self.persist_at_ms = None if self.persist() else uptime_ms + NOTE_TIMEOUT_MS

    def close(self) -> None:
        """Finish the current batch and queue it."""
        if not self._builder.reading_count and not self._builder.notes:
            return
        self._batches.append(self._builder.finish())
        self._unsaved = None
        last = len(self._batches) - 2
        if last >= self._frozen and self._join_loss(last, False) == 0:
            self._join(last)
        while self.heap_bytes > self._max_bytes and self._make_room():
            pass

    def persist(self, with_readings: bool = False) -> bool:
        """Move the batches that hold notes to flash. Returns False if some must wait."""
        self._unsaved = None
        for batch in self._batches[:]:
            is_wanted = not _in_flash(batch) and (batch.note_count or with_readings)
            if is_wanted and not (self._free_a_file() and self._move_to_flash(batch)):
                return False
        return True

    def next_report(self, uptime_ms: int) -> bytearray | None:
        while self._sent < self._frozen or self._can_freeze_another():
            batch = self._batches[self._sent]
            loaded = self._spill.get(batch)
            if loaded is None:
                self._discard(batch)
                continue
            report = loaded.render(self._header(batch, uptime_ms))
            self._sent += 1
            self._frozen = max(self._frozen, self._sent)
            return report
        return None

    def resend(self) -> None:
        self._sent = 0

    def acknowledge(self, boot: int, seqs: list[int]) -> bool:
        """Returns whether this released a batch."""
        queued = len(self._batches)
        for batch in self._batches[: self._frozen]:
            if batch.origin.boot == boot and batch.seq in seqs:
                if batch.origin is self.origin:
                    self._dropped_reported = max(self._dropped_reported, batch.dropped)
                self._remove(batch)
        if not self._batches and not self._builder.notes:
            self.persist_at_ms = None
        return len(self._batches) < queued

    def _can_freeze_another(self) -> bool:
        """Frozen batches cannot be thinned, so they may take only half of `backlog_bytes`."""
        if self._frozen == min(WINDOW, len(self._batches)):
            return False
        held = _heap_bytes(self._batches[: self._frozen + 1])
        return self._frozen == 0 or 2 * held <= self._max_bytes

    def _header(self, batch: Batch, uptime_ms: int) -> bytes:
        origin = batch.origin
        oldest = next(other.seq for other in self._batches if other.origin is origin)
        head = {"node": self._node, "boot": origin.boot, "seq": batch.seq, "oldest": oldest}
        if origin.epoch_ms is not None:
            head["epoch_ms"] = origin.epoch_ms
        elif origin is self.origin:
            head["sent_ms"] = uptime_ms
        if origin.dropped_readings or origin.dropped_events:
            head["dropped"] = {"readings": origin.dropped_readings, "events": origin.dropped_events}
        return codec.encode(head)

    def _make_room(self) -> bool:
        if self._free_a_file():
            for batch in self._batches:
                if not _in_flash(batch) and self._move_to_flash(batch):
                    return True
        return self._thin(False) or self._drop_readings() or self._drop_notes()

    def _move_to_flash(self, batch: Batch) -> bool:
        spilled = self._spill.put(batch)
        if spilled:
            self._batches[self._batches.index(batch)] = spilled
        return bool(spilled)

    def _free_a_file(self) -> bool:
        """Whether flash can take another batch, if need be after joining two files."""
        if sum(map(_in_flash, self._batches)) < self._max_files:
            return True
        # It takes one write to join two files, and one to use the freed file.
        return self._spill.budget.writes >= 2 and self._thin(True)

    def _thin(self, in_flash: bool) -> bool:
        """Join the two neighbours that cover the least time for their age, if no note is lost."""
        batches = self._batches
        best, min_share = None, 2.0
        age = batches[-1].weight + 1
        for i in range(len(batches) - 2, self._frozen - 1, -1):
            age += batches[i].weight
            loss = self._join_loss(i, in_flash)
            if loss is not None:
                share = (batches[i].weight + batches[i + 1].weight) / age if loss else 0
                if share <= min_share:
                    best, min_share = i, share
        return best is not None and self._join(best)

    def _join_loss(self, i: int, in_flash: bool) -> int | None:
        """How many readings joining batches i and i + 1 would lose, or None if they cannot join."""
        first, second = self._batches[i], self._batches[i + 1]
        if first.origin is not second.origin:
            return None
        if not _in_flash(first) == _in_flash(second) == in_flash:
            return None
        if first.note_count + second.note_count > MAX_NOTES:
            return None
        return max(0, first.reading_count + second.reading_count - MAX_READINGS)

    def _drop_readings(self) -> bool:
        for i in range(self._frozen, len(self._batches)):
            batch = self._batches[i]
            if batch.reading_count and not _in_flash(batch):
                if batch.note_count:
                    self._batches[i] = batch.without_readings()
                    self.origin.dropped_readings += batch.reading_count
                else:
                    self._discard(batch)
                return True
        return False

    def _drop_notes(self) -> bool:
        batches = self._batches
        in_heap = [i for i in range(self._frozen, len(batches)) if not _in_flash(batches[i])]
        if len(in_heap) < 2:
            return False
        if in_heap[1] == in_heap[0] + 1:
            return self._join(in_heap[0])
        self._discard(self._batches[in_heap[0]])
        return True

    def _join(self, i: int) -> bool:
        first, second = self._batches[i], self._batches[i + 1]
        both = self._joined(first, second)
        if both is None:
            return True
        readings = first.reading_count + second.reading_count - both.reading_count
        self.origin.dropped_readings += readings  # first, so that the file has the count
        kept = self._spill.put(both) if _in_flash(first) else both
        if not kept:
            self.origin.dropped_readings -= readings
            return False
        self.origin.dropped_events += first.note_count + second.note_count - both.note_count
        self._batches[i] = kept
        self._remove(second)
        return True

    def _joined(self, first: Batch, second: Batch) -> Batch | None:
        """None if the file of one batch is damaged. That batch is then discarded."""
        earlier, later = self._spill.get(first), self._spill.get(second)
        if earlier is None or later is None:
            self._discard(first if earlier is None else second)
            return None
        return earlier.joined(later)

    def _discard(self, batch: Batch) -> None:
        self.origin.dropped_readings += batch.reading_count
        self.origin.dropped_events += batch.note_count
        self._remove(batch)

    def _remove(self, batch: Batch) -> None:
        self._spill.remove(batch)
        position = self._batches.index(batch)
        del self._batches[position]
        self._unsaved = None
        self._frozen -= position < self._frozen
        self._sent -= position < self._sent


def _in_flash(batch: "Batch | SpilledBatch") -> bool:
    return isinstance(batch, SpilledBatch)


def _heap_bytes(batches: list) -> int:
    return sum(batch.heap_bytes for batch in batches if isinstance(batch, Batch))

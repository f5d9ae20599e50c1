"""Reports that the host has not yet acknowledged, in the heap and in flash.

Batches are sent in order, from among the first WINDOW, and one that was sent is frozen. A batch
only moves toward the front, so after a restart it is enough to freeze the first WINDOW: flash needs
no record of what was sent. Behind the frozen ones, room is made by the first of these that works:

1. join neighbours that fit in one batch, or move a batch to flash: nothing is lost;
2. join neighbours and keep every other reading, so that detail fades with age;
3. give up the readings of a batch that is full of notes;
4. give up the oldest notes.
"""

from guardband_node.backlog.batch import MAX_NOTES, MAX_READINGS, Batch, Draft, Origin
from guardband_node.backlog.spill import Spill, SpilledBatch
from guardband_node.storage import Storage
from guardband_protocol import codec

WINDOW = 8
NOTE_TIMEOUT_MS = 2000  # then an unacknowledged note is made safe from a power cut


class Backlog:
    def __init__(self, settings: dict, storage: Storage, boot: int) -> None:
        self._node = settings["node"]
        self._max_bytes = settings["backlog_bytes"]
        self._max_files = settings["spill_files"]
        self._spill = Spill(storage)
        self._batches = self._spill.recover()
        self._frozen = min(WINDOW, len(self._batches))
        self._sent = 0  # of the frozen ones, how many await an answer
        self.secure_at_ms: int | None = None
        self._dropped_told = 0  # of the dropped entries, how many the host is known to have counted
        order = self._batches[-1].origin.order + 1 if self._batches else 0
        self.origin = Origin(boot, order, [channel["name"] for channel in settings["channels"]])
        self._draft = Draft(self.origin)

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
    def spoilt_entries(self) -> int:
        """The most that the files found damaged at boot can have held."""
        return self._spill.damaged_files * (MAX_READINGS + MAX_NOTES)

    @property
    def exposed_entries(self) -> int:
        """What a power cut would lose uncounted: entries in the heap, and news of dropped ones."""
        entries = self._draft.reading_count + len(self._draft.notes)
        told = self._dropped_told
        for batch in self._batches:
            if not _in_flash(batch):
                entries += batch.reading_count + batch.note_count
            elif batch.origin is self.origin:
                told = max(told, batch.dropped)
        return entries + self.origin.dropped - told

    def add_reading(self, channel: int, uptime_ms: int, value: float | None) -> None:
        if self._draft.is_full:
            self.close()
        self._draft.add_reading(channel, uptime_ms, value)

    def add_note(self, note: dict) -> None:
        if self._draft.is_full:
            self.close()
        self._draft.add_note(note)
        if self.secure_at_ms is None:
            self.secure_at_ms = note["at_ms"] + NOTE_TIMEOUT_MS

    def advance(self, uptime_ms: int) -> None:
        """Call it after each round of samples. A note does not wait for the batch to fill."""
        self._spill.budget.advance(uptime_ms)
        if self._draft.notes or self._draft.is_full:
            self.close()
        if self.secure_at_ms is not None and uptime_ms >= self.secure_at_ms:
            self.secure_at_ms = None if self.secure() else uptime_ms + NOTE_TIMEOUT_MS

    def close(self) -> None:
        """Make a report of what was added."""
        if not self._draft.reading_count and not self._draft.notes:
            return
        self._batches.append(self._draft.finish())
        last = len(self._batches) - 2
        if last >= self._frozen and self._loss_in_joining(last, False) == 0:
            self._join(last)
        while self.heap_bytes > self._max_bytes and self._make_room():
            pass

    def secure(self, readings_too: bool = False) -> bool:
        """Move batches that hold notes to flash. False if some must wait."""
        for batch in self._batches[:]:
            is_wanted = not _in_flash(batch) and (batch.note_count or readings_too)
            if is_wanted and not (self._find_a_file() and self._file(batch)):
                return False
        return True

    def next_report(self, uptime_ms: int) -> bytearray | None:
        while self._sent < self._frozen or self._can_freeze_another():
            batch = self._batches[self._sent]
            loaded = self._spill.get(batch)
            if loaded is None:
                self._discard(batch)
                continue
            report = loaded.render(self._envelope(batch, uptime_ms))
            self._sent += 1
            self._frozen = max(self._frozen, self._sent)
            return report
        return None

    def resend(self) -> None:
        self._sent = 0

    def acknowledge(self, boot: int, seqs: list[int]) -> bool:
        """Whether this released anything."""
        frozen = self._batches[: self._frozen]
        done = [b for b in frozen if b.origin.boot == boot and b.seq in seqs]
        for batch in done:
            if batch.origin is self.origin:
                self._dropped_told = max(self._dropped_told, batch.dropped)
            self._remove(batch)
        if not self._batches and not self._draft.notes:
            self.secure_at_ms = None
        return bool(done)

    def _can_freeze_another(self) -> bool:
        """Frozen batches cannot make room, so they get only half of the heap's share."""
        if self._frozen == min(WINDOW, len(self._batches)):
            return False
        held = _heap_bytes(self._batches[: self._frozen + 1])
        return self._frozen == 0 or 2 * held <= self._max_bytes

    def _envelope(self, batch: Batch, uptime_ms: int) -> bytes:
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
        if self._find_a_file():
            for batch in self._batches:
                if not _in_flash(batch) and self._file(batch):
                    return True
        return self._thin(False) or self._strip() or self._drop_notes()

    def _file(self, batch: Batch) -> bool:
        filed = self._spill.put(batch)
        if filed:
            self._batches[self._batches.index(batch)] = filed
        return bool(filed)

    def _find_a_file(self) -> bool:
        if sum(map(_in_flash, self._batches)) < self._max_files:
            return True
        # One write to join two files, and one to use the room.
        return self._spill.budget.writes >= 2 and self._thin(True)

    def _thin(self, in_flash: bool) -> bool:
        """Join the neighbours that span least for their age, if that loses no note."""
        batches = self._batches
        best, least_share = None, 2.0
        age = batches[-1].weight + 1
        for i in range(len(batches) - 2, self._frozen - 1, -1):
            age += batches[i].weight
            loss = self._loss_in_joining(i, in_flash)
            if loss is not None:
                share = (batches[i].weight + batches[i + 1].weight) / age if loss else 0
                if share <= least_share:
                    best, least_share = i, share
        return best is not None and self._join(best)

    def _loss_in_joining(self, i: int, in_flash: bool) -> int | None:
        """The readings too many, or None unless both lie there and their notes fit together."""
        first, second = self._batches[i], self._batches[i + 1]
        if first.origin is not second.origin:
            return None
        if not _in_flash(first) == _in_flash(second) == in_flash:
            return None
        if first.note_count + second.note_count > MAX_NOTES:
            return None
        return max(0, first.reading_count + second.reading_count - MAX_READINGS)

    def _strip(self) -> bool:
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
        loose = [i for i in range(self._frozen, len(batches)) if not _in_flash(batches[i])]
        if len(loose) < 2:
            return False
        if loose[1] == loose[0] + 1:
            return self._join(loose[0])
        self._discard(self._batches[loose[0]])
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
        """None if the flash had spoilt one, which is then gone."""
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
        self._frozen -= position < self._frozen
        self._sent -= position < self._sent


def _in_flash(batch: "Batch | SpilledBatch") -> bool:
    return isinstance(batch, SpilledBatch)


def _heap_bytes(batches: list) -> int:
    return sum(batch.heap_bytes for batch in batches if isinstance(batch, Batch))

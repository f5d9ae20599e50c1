"""The contents of one report, packed compactly until it is sent."""

import json
import struct

MAX_READINGS = 64  # a report needs one free block of heap; at least settings.MAX_CHANNELS
MAX_NOTES = 16

_READING = "<Bqf"  # the channel's number, the uptime, and the value or NaN
_READING_BYTES = 13
_OVERHEAD_BYTES = 256
_VERDICT, _EVENT = b"v", b"e"
_NAN = float("nan")


class BootInfo:
    """What the batches of one boot have in common."""

    def __init__(self, boot: int, order: int, channels: list[str]) -> None:
        self.boot = boot
        self.order = order  # among the boots that have batches in flash
        self.channels = channels
        self.epoch_ms: int | None = None
        self.dropped_readings = 0
        self.dropped_events = 0

    @property
    def dropped(self) -> int:
        return self.dropped_readings + self.dropped_events


class Batch:
    """Readings and notes. A note is a verdict change or an event: a kind letter and a JSON line.

    A batch replaces the reports from `seq` to `last_seq`, which held `weight` readings before any
    thinning.
    """

    def __init__(self, origin: BootInfo, seq: int) -> None:
        self.origin = origin
        self.seq = self.last_seq = seq
        self.weight = self.reading_count = self.note_count = 0
        self.readings = b""
        self.notes = b""
        self.dropped = origin.dropped  # its report or its file will count at least this many

    @property
    def heap_bytes(self) -> int:
        return _OVERHEAD_BYTES + len(self.readings) + len(self.notes)

    def fill(self, readings: bytes, notes: bytes) -> None:
        self.readings, self.notes = readings, notes
        self.reading_count = len(readings) // _READING_BYTES
        self.note_count = notes.count(b"\n")

    def joined(self, later: "Batch") -> "Batch":
        """One batch for both, thinned as far as it takes to fit."""
        fits = self.reading_count + later.reading_count <= MAX_READINGS
        readings = self.readings + later.readings if fits else None
        stride = 2
        while readings is None:
            readings = _thinned(self.readings, later.readings, stride)
            stride += 1
        notes = self.notes + later.notes
        if self.note_count + later.note_count > MAX_NOTES:
            notes = _newest(notes)
        both = Batch(self.origin, self.seq)
        both.last_seq, both.weight = later.last_seq, self.weight + later.weight
        both.fill(readings, notes)
        return both

    def without_readings(self) -> "Batch":
        bare = Batch(self.origin, self.seq)
        bare.last_seq, bare.weight = self.last_seq, self.weight
        bare.fill(b"", self.notes)
        return bare

    def render(self, header: bytes) -> bytearray:
        """The report: the JSON object `header`, with this batch's contents added."""
        # One growing buffer, because a board's heap has few large free blocks.
        report = bytearray(header[:-1])
        if self.readings:
            report.extend(b',"readings":{')
            for channel in range(len(self.origin.channels)):
                self._render_series(channel, report)
            report[-1] = ord("}")
        self._render_notes(_VERDICT, b',"verdicts":[', report)
        self._render_notes(_EVENT, b',"events":[', report)
        report.extend(b"}")
        return report

    def _render_notes(self, kind: bytes, prefix: bytes, report: bytearray) -> None:
        start = 0
        while start < len(self.notes):
            end = self.notes.index(b"\n", start)
            if self.notes[start] == kind[0]:
                report.extend(prefix + self.notes[start + 1 : end])
                prefix = b","
            start = end + 1
        if prefix == b",":
            report.extend(b"]")

    def _render_series(self, channel: int, report: bytearray) -> None:
        has_started = False
        for offset in range(0, len(self.readings), _READING_BYTES):
            if self.readings[offset] == channel:
                prefix = "," if has_started else json.dumps(self.origin.channels[channel]) + ":["
                has_started = True
                _, uptime_ms, value = struct.unpack_from(_READING, self.readings, offset)
                number = f"{value:.7g}" if abs(value) < 3.39e38 else "null"  # JSON has no NaN
                report.extend(f"{prefix}[{uptime_ms},{number}]".encode())
        if has_started:
            report.extend(b"],")


class BatchBuilder:
    """The batch that is being filled. It reuses its buffer, so a reading makes little garbage."""

    def __init__(self, origin: BootInfo) -> None:
        self.reading_count = 0
        self.notes: list[bytes] = []
        self._origin = origin
        self._seq = 0
        self._buffer = bytearray(MAX_READINGS * _READING_BYTES)

    @property
    def is_full(self) -> bool:
        return self.reading_count == MAX_READINGS or len(self.notes) == MAX_NOTES

    def add_reading(self, channel: int, uptime_ms: int, value: float | None) -> None:
        offset, number = self.reading_count * _READING_BYTES, _NAN if value is None else value
        struct.pack_into(_READING, self._buffer, offset, channel, uptime_ms, number)
        self.reading_count += 1

    def add_note(self, note: dict) -> None:
        line = json.dumps(note, separators=(",", ":")).encode()
        self.notes.append((_VERDICT if "verdict" in note else _EVENT) + line + b"\n")

    def finish(self) -> Batch:
        batch = Batch(self._origin, self._seq)
        readings = memoryview(self._buffer)[: self.reading_count * _READING_BYTES]
        batch.fill(bytes(readings), b"".join(self.notes))
        batch.weight = self.reading_count
        self._seq += 1
        self.reading_count, self.notes = 0, []
        return batch


def _thinned(first: bytes, second: bytes, stride: int) -> bytes | None:
    """Every `stride`th reading, or None if even those are too many.

    Readings are counted for each channel, so that a fast channel cannot crowd out a slow one.
    """
    kept = bytearray(MAX_READINGS * _READING_BYTES)
    seen = bytearray(256)
    end = 0
    for readings in (first, second):
        for offset in range(0, len(readings), _READING_BYTES):
            channel = readings[offset]
            if not seen[channel]:
                if end == len(kept):
                    return None
                for i in range(_READING_BYTES):  # a slice would allocate
                    kept[end + i] = readings[offset + i]
                end += _READING_BYTES
            seen[channel] = (seen[channel] + 1) % stride
    return bytes(memoryview(kept)[:end])


def _newest(notes: bytes) -> bytes:
    """The newest notes. Verdict changes are dropped first, because an event may end a life."""
    lines = notes.split(b"\n")[:-1]
    while len(lines) > MAX_NOTES:
        verdicts = [line for line in lines if line.startswith(_VERDICT)]
        lines.remove((verdicts or lines)[0])
    return b"\n".join(lines) + b"\n"

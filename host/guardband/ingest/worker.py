"""The thread that runs ingest. Whatever arrives during one commit goes into the next."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Protocol

from guardband.background import NodeChanges
from guardband.ingest.intake import Ingest
from guardband.store import Unavailable, counters
from guardband.transport import Message, MessageBatch
from guardband_protocol import topics

log = logging.getLogger("guardband.ingest")

MAX_QUEUED_BYTES = 48 << 20
MAX_COMMIT_BYTES = 1 << 20  # keeps each commit short, so that no alarm waits long behind one
MESSAGE_OVERHEAD_BYTES = 250  # of memory
# A commit costs far more than a message, so a large site waits for more messages to share it.
COMMIT_INTERVAL_S_PER_NODE = 0.0002
MAX_COMMIT_INTERVAL_S = 0.1
URGENT_QUEUE_BYTES = 64 << 10
# If this much is queued and no more arrives, the broker may be waiting for our PUBACKs.
MIN_STALLED_BYTES = 10 * MESSAGE_OVERHEAD_BYTES
STALL_S = 0.01
HOUSEKEEPING_PERIOD_S = 1.0
RETRY_S = 0.25


class IngestOwner(Protocol):
    """What the worker needs from the daemon."""

    def now_ms(self) -> int: ...

    def send(self, messages: list[Message]) -> None: ...

    def notify(self, changes: NodeChanges) -> None: ...

    def fetch_retained(self) -> None:
        """Called after a full queue has dropped messages, of which some may have been state."""


def _is_urgent(message: Message) -> bool:
    """A time request, or a report of a new verdict."""
    kind = message.topic.rpartition("/")[2]
    return kind == topics.TIME or (kind == topics.REPORT and b'"verdicts"' in message.payload)


class IngestWorker:
    def __init__(self, ingest: Ingest, owner: IngestOwner) -> None:
        self._ingest = ingest
        self._owner = owner
        self._lock = threading.Lock()
        self._queue: deque[tuple[MessageBatch, int]] = deque()  # each with its size in bytes
        self._queued_bytes = 0
        self._counts: Counter[tuple[str, str, str]] = Counter()
        self._jobs: deque[Callable[[Ingest], None]] = deque()
        self._housekeeping_s = 0.0
        self._has_work = threading.Event()
        self._has_urgent_work = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="ingest", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Queued messages are dropped. They are not acknowledged, so nodes will repeat them."""
        self._stopping.set()
        self._wake(urgent=True)
        if self._thread.is_alive():
            self._thread.join()

    def deliver(self, batch: MessageBatch) -> None:
        messages = batch.messages
        size_bytes = sum([len(each.payload) for each in messages])
        size_bytes += MESSAGE_OVERHEAD_BYTES * (len(messages) or 1)
        with self._lock:
            if has_room := self._queued_bytes < MAX_QUEUED_BYTES:
                self._queue.append((batch, size_bytes))
                self._queued_bytes += size_bytes
        if not has_room:
            detail = "messages came faster than they were stored"
            self.count(counters.SITE, counters.SHED, detail, len(messages))
            batch.done()
        is_long = self._queued_bytes >= URGENT_QUEUE_BYTES
        self._wake(urgent=is_long or any(map(_is_urgent, messages)))

    def count(self, node: str, counter: str, detail: str, amount: int) -> None:
        with self._lock:
            self._counts[node, counter, detail] += amount

    def submit(self, job: Callable[[Ingest], None]) -> None:
        """Run the job on this thread. It is retried while the database is unavailable."""
        self._jobs.append(job)
        self._wake(urgent=True)

    def _wake(self, *, urgent: bool) -> None:
        if urgent:
            self._has_urgent_work.set()
        if not self._has_work.is_set():  # cheaper than setting it again
            self._has_work.set()

    def _run(self) -> None:
        last_error = None
        while True:
            self._has_work.clear()
            self._has_urgent_work.clear()
            if self._stopping.is_set():
                return
            began_s = time.monotonic()
            try:
                self._run_jobs()
                self._commit()
                if time.monotonic() >= self._housekeeping_s:
                    self._do_housekeeping()
            except Exception as error:
                if str(error) != last_error:
                    text = "Ingest waits, and nodes keep their reports: %s"
                    log.error(text, error, exc_info=not isinstance(error, Unavailable))
                last_error = str(error)
                self._stopping.wait(RETRY_S)
                continue
            if self._queued_bytes < URGENT_QUEUE_BYTES:
                if last_error:
                    log.info("Ingest has caught up")
                    last_error = None
                self._wait_for_more(began_s)
                self._has_work.wait(0 if self._queue else self._housekeeping_s - time.monotonic())

    def _wait_for_more(self, began_s: float) -> None:
        """Wait until the commit interval ends, unless work is urgent or the broker has stalled."""
        interval_s = COMMIT_INTERVAL_S_PER_NODE * len(self._ingest.site.nodes)
        end_s = began_s + min(interval_s, MAX_COMMIT_INTERVAL_S)
        while (left_s := end_s - time.monotonic()) > 0:
            before_bytes = self._queued_bytes
            if self._has_urgent_work.wait(min(left_s, STALL_S)):
                return
            if self._queued_bytes == before_bytes >= MIN_STALLED_BYTES:
                return

    def _run_jobs(self) -> None:
        while self._jobs:
            try:
                self._jobs[0](self._ingest)
            except Unavailable:
                raise
            except Exception:  # a retry would fail again, and block ingest for ever
                log.exception("Ingest skips a job that failed")
            self._jobs.popleft()

    def _commit(self) -> None:
        batches: list[MessageBatch] = []
        total_bytes = 0
        with self._lock:
            for batch, size_bytes in self._queue:
                batches.append(batch)
                total_bytes += size_bytes
                if total_bytes >= MAX_COMMIT_BYTES:
                    break
        if not batches:
            return
        messages = [message for batch in batches for message in batch.messages]
        result = self._ingest.receive(messages, self._owner.now_ms())
        with self._lock:
            for _ in batches:
                self._queue.popleft()
            self._queued_bytes -= total_bytes
        self._owner.notify(result.changes)
        self._owner.send(result.replies)
        for batch in batches:
            batch.done()

    def _do_housekeeping(self) -> None:
        self._housekeeping_s = time.monotonic() + HOUSEKEEPING_PERIOD_S
        self._owner.notify(self._ingest.date_parked_reports(self._owner.now_ms()))
        with self._lock:
            counts = self._counts.copy()
        if counts:
            self._ingest.count(counts, self._owner.now_ms())
            with self._lock:
                self._counts -= counts
            if any(counter == counters.SHED for _, counter, _ in counts):
                self._owner.fetch_retained()

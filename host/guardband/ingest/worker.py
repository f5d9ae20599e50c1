"""The thread that feeds ingest: whatever arrived during one commit goes into the next."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

from guardband.background import Changes
from guardband.ingest import Ingest
from guardband.store import Unavailable, counters
from guardband.transport import Delivery, Message
from guardband_protocol import topics

log = logging.getLogger("guardband.ingest")

MAX_WAITING_BYTES = 48 << 20
_MESSAGE_OVERHEAD_BYTES = 250
_MAX_COMMIT_BYTES = 1 << 20  # keeps a commit short, so that no alarm waits long behind it
# A large site's steady trickle shares commits, which cost far more than a message does.
_TURN_S_A_NODE = 0.0002
_LONGEST_TURN_S = 0.1
# In a lull the broker may be waiting for our receipts: some allow only 20 to be owed.
_LULL_S = 0.01
_MIN_WINDOW_BYTES = 10 * _MESSAGE_OVERHEAD_BYTES
_TRICKLE_BYTES = 64 << 10
_OUTBOX_POLL_S = 0.05
_PLACING_POLL_S = 1.0
_RETRY_S = 0.25

IngestJob = Callable[[Ingest], list[Message] | None]  # returns what is to be sent


class _Waiting(NamedTuple):
    delivery: Delivery
    size_bytes: int


def _is_urgent(message: Message) -> bool:
    """A report of a new verdict, or a question for the time."""
    kind = message.topic.rpartition("/")[2]
    return kind == topics.TIME or (kind == topics.REPORT and b'"verdicts"' in message.payload)


class IngestWorker:
    def __init__(
        self,
        ingest: Ingest,
        now_ms: Callable[[], int],
        send: Callable[[list[Message]], None],
        announce: Callable[[Changes], None],
        on_shed: Callable[[], None],
    ) -> None:
        """`on_shed` is called once there is room again after messages had to be let go."""
        self._ingest = ingest
        self._now_ms = now_ms
        self._send = send
        self._announce = announce
        self._on_shed = on_shed
        self._lock = threading.Lock()
        self._waiting: deque[_Waiting] = deque()
        self._waiting_bytes = 0
        self._losses: Counter[tuple[str, str, str]] = Counter()
        self._chores: deque[IngestJob] = deque()
        self._outbox_due_s = self._placing_due_s = 0.0
        self._news = threading.Event()
        self._haste = threading.Event()  # news that does not wait for the end of a turn
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="ingest", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """What still waits was never acknowledged, so its senders will send it again."""
        self._stopping.set()
        self._wake(in_haste=True)
        if self._thread.is_alive():
            self._thread.join()

    def deliver(self, delivery: Delivery) -> None:
        messages = delivery.messages
        size_bytes = sum([len(each.payload) for each in messages])
        size_bytes += _MESSAGE_OVERHEAD_BYTES * (len(messages) or 1)
        with self._lock:
            if has_room := self._waiting_bytes < MAX_WAITING_BYTES:
                self._waiting.append(_Waiting(delivery, size_bytes))
                self._waiting_bytes += size_bytes
        if not has_room:
            self.count(counters.SHED, "messages came faster than they were stored", len(messages))
            if delivery.settle:
                delivery.settle()
        is_surge = self._waiting_bytes >= _TRICKLE_BYTES
        self._wake(in_haste=is_surge or any(map(_is_urgent, messages)))

    def count(self, name: str, detail: str, amount: int, node: str = counters.SITE) -> None:
        with self._lock:
            self._losses[node, name, detail] += amount

    def ask(self, chore: IngestJob) -> None:
        """Have this done on the pump's thread, and again until the database allows it."""
        self._chores.append(chore)
        self._wake(in_haste=True)

    def _wake(self, *, in_haste: bool) -> None:
        if in_haste:
            self._haste.set()
        if not self._news.is_set():
            self._news.set()

    def _run(self) -> None:
        reported = None
        while not self._stopping.is_set():
            began_s = time.monotonic()
            self._news.clear()
            self._haste.clear()
            try:
                self._turn()
            except Exception as fault:
                if str(fault) != reported:
                    trace = not isinstance(fault, Unavailable)
                    log.error(
                        "Ingest waits, and nodes keep their reports: %s", fault, exc_info=trace
                    )
                reported = str(fault)
                self._stopping.wait(_RETRY_S)
                continue
            if self._waiting_bytes < _TRICKLE_BYTES:
                if reported:
                    log.info("Ingest has caught up")
                    reported = None
                self._gather(began_s)
                self._news.wait(0 if self._waiting else _OUTBOX_POLL_S)

    def _gather(self, began_s: float) -> None:
        """Wait out the turn, unless there is urgent news or the broker seems to wait for us."""
        end_s = began_s + min(_TURN_S_A_NODE * len(self._ingest.site.nodes), _LONGEST_TURN_S)
        while (left_s := end_s - time.monotonic()) > 0:
            seen_bytes = self._waiting_bytes
            if self._haste.wait(min(left_s, _LULL_S)):
                return
            if self._waiting_bytes == seen_bytes >= _MIN_WINDOW_BYTES:
                return

    def _turn(self) -> None:
        while self._chores:
            try:
                self._send(self._chores[0](self._ingest) or [])
            except Unavailable:
                raise
            except Exception:  # it would fail again, and nothing would ever be stored
                log.exception("Ingest goes on without a task that failed")
            self._chores.popleft()
        self._commit()
        now_s = time.monotonic()
        if now_s >= self._outbox_due_s:
            self._outbox_due_s = now_s + _OUTBOX_POLL_S
            self._send(self._ingest.changed_state())
        if now_s >= self._placing_due_s:
            self._placing_due_s = now_s + _PLACING_POLL_S
            self._announce(self._ingest.place_waiting(self._now_ms()))
            self._save_losses()

    def _commit(self) -> None:
        taken: list[Delivery] = []
        taken_bytes = 0
        with self._lock:
            for delivery, size_bytes in self._waiting:
                taken.append(delivery)
                taken_bytes += size_bytes
                if taken_bytes >= _MAX_COMMIT_BYTES:
                    break
        if not taken:
            return
        messages = [message for delivery in taken for message in delivery.messages]
        outcome = self._ingest.receive(messages, self._now_ms())
        with self._lock:
            for _ in taken:
                self._waiting.popleft()
            self._waiting_bytes -= taken_bytes
        self._announce(outcome.changes)
        self._send(outcome.replies)
        for delivery in taken:
            if delivery.settle:
                delivery.settle()

    def _save_losses(self) -> None:
        with self._lock:
            losses = self._losses.copy()
        if losses:
            self._ingest.count(losses, self._now_ms())
            with self._lock:
                self._losses -= losses
            if any(name == counters.SHED for _, name, _ in losses):
                self._on_shed()

"""Background tasks: work that runs in the daemon on its own thread, so it never delays ingest."""

import logging
import threading
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from guardband.config import Site
from guardband.store import Store, Unavailable
from guardband.transport import Message

log = logging.getLogger(__name__)

STOP_TIMEOUT_S = 30


class NodeChanges(NamedTuple):
    """The names of the nodes that one or more commits concerned."""

    heard: frozenset[str] = frozenset()  # sent any message
    state: frozenset[str] = frozenset()  # verdict, presence, tolerance version or boot changed
    records: frozenset[str] = frozenset()  # logged a service or a failure
    connected: frozenset[str] = frozenset()  # opened a link
    sent_health: frozenset[str] = frozenset()

    def __or__(self, other: "NodeChanges") -> "NodeChanges":
        return NodeChanges(*map(frozenset.union, self, other))

    def __bool__(self) -> bool:
        return any(self)


class DaemonContext(Protocol):
    """What a task may use of the daemon, from any thread."""

    site: Site  # replaced when the site file changes
    store: Store
    stopping: threading.Event
    connections: int  # to the broker so far; after each, the retained messages may be gone

    @property
    def connected(self) -> bool: ...

    def now_ms(self) -> int: ...

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Publish on the broker. Without a connection, the message is dropped."""

    def subscribe(self, topic_filter: str, callback: Callable[[Message], None]) -> None:
        """Lasts through reconnections. The callback runs on the network thread: keep it quick."""


class BackgroundTask:
    """Override the methods that you need. `tick` and `changed` run on the task's own thread."""

    period_s = 1.0

    def start(self, context: DaemonContext) -> None:
        """Called before the first tick. An exception here stops the daemon from starting."""

    def tick(self, context: DaemonContext) -> None:
        """Called at the start, every `period_s`, and after a new site file or connection."""

    def changed(self, context: DaemonContext, changes: NodeChanges) -> None:
        """Called after this daemon's commits. Only `tick` can see what other processes wrote."""

    def stop(self) -> None:
        """Called from another thread, possibly during a tick. Stop servers and workers here."""


class TaskThread:
    """Runs one task. An exception is logged, and the task is called again as usual."""

    def __init__(self, task: BackgroundTask, context: DaemonContext) -> None:
        self._task = task
        self._context = context
        self._changes = NodeChanges()
        self._next_tick_s = 0.0
        self._stopping = False
        self._errors: dict[str, str] = {}  # by method, so that a lasting error is logged once
        self._wakeup = threading.Condition()
        self._thread = threading.Thread(target=self._run, name=type(task).__name__, daemon=True)

    def start(self) -> None:
        self._task.start(self._context)
        self._thread.start()

    def stop(self) -> None:
        with self._wakeup:
            self._stopping = True
            self._wakeup.notify()
        self._call(self._task.stop)
        self._thread.join(STOP_TIMEOUT_S)

    def notify(self, changes: NodeChanges) -> None:
        if type(self._task).changed is not BackgroundTask.changed:  # else do not wake the thread
            with self._wakeup:
                self._changes |= changes
                self._wakeup.notify()

    def tick_soon(self) -> None:
        with self._wakeup:
            self._next_tick_s = 0.0
            self._wakeup.notify()

    def _run(self) -> None:
        while True:
            with self._wakeup:
                while not (self._stopping or self._changes or self._until_tick_s() <= 0):
                    self._wakeup.wait(self._until_tick_s())
                if self._stopping:
                    return
                changes, self._changes = self._changes, NodeChanges()
                if is_due := self._until_tick_s() <= 0:
                    self._next_tick_s = time.monotonic() + self._task.period_s
            if is_due:
                self._call(self._task.tick, self._context)
            if changes:
                self._call(self._task.changed, self._context, changes)

    def _until_tick_s(self) -> float:
        return self._next_tick_s - time.monotonic()

    def _call(self, method: Callable[..., None], *arguments: object) -> None:
        try:
            method(*arguments)
        except Exception as error:
            if repr(error) != self._errors.get(method.__name__):
                with_trace = not isinstance(error, Unavailable)
                log.error("%s: %s", self._thread.name, error, exc_info=with_trace)
            self._errors[method.__name__] = repr(error)
        else:
            self._errors.pop(method.__name__, None)

"""How the tuner, the web server and the like run beside ingest without ever holding it up."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from guardband.config import Site
from guardband.store import Store, Unavailable
from guardband.transport import Message

log = logging.getLogger(__name__)

_STOP_S = 30


@dataclass(frozen=True, slots=True)
class Changes:
    """Names of nodes."""

    heard: frozenset[str] = frozenset()  # sent anything
    state: frozenset[str] = frozenset()  # a verdict, presence, the version or a twin is new
    records: frozenset[str] = frozenset()  # logged a service or a failure

    def __or__(self, other: "Changes") -> "Changes":
        return Changes(
            self.heard | other.heard, self.state | other.state, self.records | other.records
        )

    def __bool__(self) -> bool:
        return bool(self.heard or self.state or self.records)


class DaemonContext(Protocol):
    """What a companion may use of the daemon, from any thread."""

    site: Site  # replaced when the site file changes
    store: Store
    stopping: threading.Event
    connections: int  # rises with each connection to the broker, which may have forgotten all

    @property
    def connected(self) -> bool: ...

    def now_ms(self) -> int: ...

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Dropped if there is no connection."""

    def subscribe(self, topic_filter: str, callback: Callable[[Message], None]) -> None:
        """It lasts through reconnections. The callback runs on the network's thread: be quick."""


class BackgroundTask:
    """Override what you need. `tick` and `changed` run on the companion's own thread."""

    period_s = 1.0  # of real time

    def start(self, context: DaemonContext) -> None:
        """Called before any tick. An exception here keeps the daemon from starting."""

    def tick(self, context: DaemonContext) -> None:
        """Called at once, every `period_s`, and after a new site file or connection."""

    def changed(self, context: DaemonContext, changes: Changes) -> None:
        """Called after this daemon's commits. Only `tick` sees what other processes wrote."""

    def stop(self) -> None:
        """Called from another thread, perhaps during a tick: end servers and workers here."""


class TaskThread:
    """The thread of one companion."""

    def __init__(self, companion: BackgroundTask, context: DaemonContext) -> None:
        self._companion = companion
        self._context = context
        self._name = type(companion).__name__
        self._changes = Changes()
        self._due_s = 0.0
        self._stopping = False
        self._faults: dict[str, str] = {}  # the one that stands, by method
        self._news = threading.Condition()
        self._thread = threading.Thread(target=self._run, name=self._name, daemon=True)

    def start(self) -> None:
        self._companion.start(self._context)
        self._thread.start()

    def stop(self) -> None:
        with self._news:
            self._stopping = True
            self._news.notify()
        self._call(self._companion.stop)
        self._thread.join(_STOP_S)

    def tell(self, changes: Changes) -> None:
        if type(self._companion).changed is not BackgroundTask.changed:
            with self._news:
                self._changes |= changes
                self._news.notify()

    def tick_soon(self) -> None:
        with self._news:
            self._due_s = 0.0
            self._news.notify()

    def _run(self) -> None:
        while True:
            with self._news:
                while not (self._stopping or self._changes or time.monotonic() >= self._due_s):
                    self._news.wait(self._due_s - time.monotonic())
                if self._stopping:
                    return
                changes, self._changes = self._changes, Changes()
                if is_due := time.monotonic() >= self._due_s:
                    self._due_s = time.monotonic() + self._companion.period_s
            if is_due:
                self._call(self._companion.tick, self._context)
            if changes:
                self._call(self._companion.changed, self._context, changes)

    def _call(self, method: Callable[..., None], *arguments: object) -> None:
        try:
            method(*arguments)
        except Exception as fault:
            if repr(fault) != self._faults.get(method.__name__):
                log.error("%s: %s", self._name, fault, exc_info=not isinstance(fault, Unavailable))
            self._faults[method.__name__] = repr(fault)
        else:
            self._faults.pop(method.__name__, None)

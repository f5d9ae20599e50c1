"""Tuning in the daemon. Fits run in child processes, where they cannot slow or crash ingest."""

import logging
import multiprocessing
import threading
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from guardband.background import BackgroundTask, DaemonContext, TaskThread
from guardband.config import Site
from guardband.errors import UserError
from guardband.learning import Policy
from guardband.store import Store, Unavailable
from guardband.tuning.decision import TuningDecision
from guardband.tuning.fit import FitRequest, serve_fits
from guardband.tuning.site_edits import apply_site
from guardband.tuning.tuner import Interrupted, Tuner

log = logging.getLogger(__name__)

MAX_WORKERS = 4
FIT_TIMEOUT_S = 300.0
SLOW_FIT_S = 20.0  # after this, the next worker takes the classes that are waiting
_IDLE_TIMEOUT_S = 60  # after this, a child process is ended to free its memory


class TuningTask(BackgroundTask):
    """Applies each version of the site file, and hands it to the fit workers."""

    _threads: Sequence[TaskThread] = ()

    def start(self, context: DaemonContext) -> None:
        self._site = context.site
        apply_site(self._site, context.store, context.now_ms())
        self._workers: list[FitWorker] = []
        for _ in range(MAX_WORKERS):
            self._workers.append(FitWorker(self._site, context.store, self._workers))
        self._threads = [TaskThread(worker, context) for worker in self._workers]
        for thread in self._threads:
            thread.start()

    def tick(self, context: DaemonContext) -> None:
        if (site := context.site) is self._site:
            return
        try:
            apply_site(site, context.store, context.now_ms())
            for worker in self._workers:
                worker.use_site(site)
        except Unavailable:
            raise
        except UserError as error:
            log.error("Tolerances stay as they were: %s", error)
        self._site = site
        self._threads[0].tick_soon()

    def stop(self) -> None:
        for thread in self._threads:
            thread.stop()


class FitWorker(BackgroundTask):
    """Runs a `Tuner` whose fits happen in a child process, which is started when it is needed.

    It works only while every `earlier` worker is busy with a slow fit.
    """

    def __init__(self, site: Site, store: Store, earlier: Sequence["FitWorker"] = ()) -> None:
        self._store = store
        self._earlier = tuple(earlier)
        self._child_lock = threading.Lock()
        self._child: tuple[BaseProcess, Connection] | None = None
        self._is_stopped = False
        self._fit_started_s: float | None = None
        self._last_refit_s = time.monotonic()
        self.use_site(site)

    def use_site(self, site: Site) -> None:
        self.tuner = Tuner(site, self._store, self._fit_in_child)

    @property
    def is_in_slow_fit(self) -> bool:
        started_s = self._fit_started_s
        return started_s is not None and time.monotonic() - started_s > SLOW_FIT_S

    def tick(self, context: DaemonContext) -> None:
        if not all(worker.is_in_slow_fit for worker in self._earlier):
            self._end_child()
            return
        try:
            if self.tuner.step(context.now_ms()):
                self._last_refit_s = time.monotonic()
            elif time.monotonic() - self._last_refit_s > _IDLE_TIMEOUT_S:
                self._end_child()
        except Unavailable as error:
            log.warning("Tuning waits: %s", error)
        except Interrupted:
            pass

    def stop(self) -> None:
        """A fit in progress raises `Interrupted`."""
        self._is_stopped = True
        self._end_child()

    def _fit_in_child(self, request: FitRequest) -> tuple[Policy, TuningDecision]:
        pipe = self._pipe_to_child()
        self._fit_started_s = time.monotonic()
        try:
            pipe.send(request)
            if not pipe.poll(FIT_TIMEOUT_S):
                self._end_child()
                raise UserError(f"the fit took more than {FIT_TIMEOUT_S:g} s, and was stopped")
            result = pipe.recv()
        except (EOFError, OSError):
            self._end_child()
            if self._is_stopped:
                raise Interrupted from None
            raise UserError("the process that fits it died; is the host short of memory?") from None
        finally:
            self._fit_started_s = None
        if isinstance(result, Exception):
            raise result
        return result

    def _pipe_to_child(self) -> Connection:
        with self._child_lock:
            if self._is_stopped:
                raise Interrupted
            if self._child is None or not self._child[0].is_alive():
                spawn = multiprocessing.get_context("spawn")
                ours, theirs = spawn.Pipe()
                arguments = self._store.url, theirs
                process = spawn.Process(target=serve_fits, args=arguments, daemon=True)
                process.start()
                theirs.close()
                self._child = process, ours
            return self._child[1]

    def _end_child(self) -> None:
        with self._child_lock:
            child, self._child = self._child, None
        if child:
            # Another thread may be reading the pipe, so it is left to close with its last user.
            child[0].kill()
            child[0].join()

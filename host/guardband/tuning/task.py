"""The tuner as a part of the daemon."""

import logging
import time

from guardband.background import BackgroundTask, DaemonContext, TaskThread
from guardband.config import Site
from guardband.errors import UserError
from guardband.store import Unavailable
from guardband.tuning.site_edits import apply_site
from guardband.tuning.tuner import Interrupted, Tuner
from guardband.tuning.worker import Worker

log = logging.getLogger(__name__)

SLOW_FIT_S = 20.0  # then the other classes no longer wait for it
MAX_WORKERS = 4
_IDLE_S = 60  # then a worker gives its memory back


class Tuning(BackgroundTask):
    """Applies the site file, and has its shifts fit the classes."""

    site: Site  # the last one that could be applied

    def __init__(self) -> None:
        self._runners: list[TaskThread] = []

    def start(self, hub: DaemonContext) -> None:
        self.site = self._offered = hub.site
        apply_site(self.site, hub.store, hub.now_ms())
        shifts: list[_Shift] = []
        for _ in range(MAX_WORKERS):
            shifts.append(_Shift(self, hub, ahead=shifts.copy()))
        self._runners = [TaskThread(shift, hub) for shift in shifts]
        for runner in self._runners:
            runner.start()

    def tick(self, hub: DaemonContext) -> None:
        if (site := hub.site) is self._offered:
            return
        try:
            apply_site(site, hub.store, hub.now_ms())
            self.site = site
        except Unavailable:
            raise
        except UserError as mistake:
            log.error("Tolerances stay as they were: %s", mistake)
        self._offered = site
        self._runners[0].tick_soon()

    def stop(self) -> None:
        for runner in self._runners:
            runner.stop()


class _Shift(BackgroundTask):
    """Works only while all those `ahead` of it are in slow fits, whose classes they have locked."""

    def __init__(self, tuning: Tuning, hub: DaemonContext, ahead: list["_Shift"]) -> None:
        self.worker = Worker(hub.store.url)
        self._tuning = tuning
        self._tuner = Tuner(tuning.site, hub.store, self.worker.study)
        self._ahead = ahead
        self._busy_s = time.monotonic()

    def tick(self, hub: DaemonContext) -> None:
        if any(shift.worker.busy_s <= SLOW_FIT_S for shift in self._ahead):
            self.worker.rest()
            return
        self._tuner.adopt(self._tuning.site)
        try:
            if self._tuner.step(hub.now_ms()):
                self._busy_s = time.monotonic()
            elif time.monotonic() - self._busy_s > _IDLE_S:
                self.worker.rest()
        except Unavailable as error:
            log.warning("Tuning waits: %s", error)
        except Interrupted:
            pass

    def stop(self) -> None:
        self.worker.close()

"""The daemon as a process of its own, with its waits shortened and a few hooks for faults."""

import logging
import multiprocessing
import os
import resource
import signal
import threading
import time
from contextlib import suppress
from functools import partial

from guardband.alarms.task import Alarms
from guardband.config import load_site
from guardband.daemon.retention import Upkeep
from guardband.daemon.runner import Daemon, unix_ms
from guardband.ingest import Ingest, batch, runs, timing
from guardband.ingest.worker import IngestWorker
from guardband.store import Store, Unavailable
from guardband.transport import Delivery, mqtt, mqtt_session
from guardband.tuning.task import Tuning
from guardband_protocol import topics
from tests.faults.patience import until

IN_COMMIT, AFTER_COMMIT = "in the commit", "after the commit"
EARLY_ACKS, NO_MEMORY_OF_REPORTS = "acknowledges before the commit", "stores duplicates"

# Each daemon is forked from a process that has done the imports, so a restart takes no seconds.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.faults.stage"])


class Host:
    """`log` has the lines of all its lives. `planted` names a defect that it is given."""

    def __init__(self, site_file, planted=None):
        self.log = []
        self.process = None
        self.clock_error_ms = 0
        self._site_file, self._planted = site_file, planted

    def start(self):
        """As systemd would: again, if it finds the database locked and ends."""
        until(self._try_to_start)

    def _try_to_start(self):
        self._pipe, theirs = _CONTEXT.Pipe()
        details = (self._site_file, self._planted, self.clock_error_ms, theirs)
        self.process = _CONTEXT.Process(target=_serve, args=details)
        is_ready, was_locked_out = self.expect("ready"), self.expect("cannot start")
        self.process.start()
        theirs.close()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        until(lambda: is_ready() or not self._listener.is_alive())
        if not is_ready():
            self.kill()
            assert was_locked_out(), self.log[-5:]
        return is_ready()

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.join()
            self._listener.join()
            self._pipe.close()

    def order(self, name, detail):
        is_done = self.expect(f"obeyed {name}")
        self._pipe.send((name, detail))
        until(is_done)

    def expect(self, text):
        """A condition that holds once a new line of the log has this text."""
        seen = len(self.log)
        return lambda: any(text in line for line in self.log[seen:])

    def holdup(self):
        """Why ingest waits, if it does."""
        last = next(line for line in reversed(self.log) if line.startswith(("Ingest", "ready")))
        return last if last.startswith("Ingest waits") else ""

    def _listen(self):
        with suppress(EOFError, OSError), open(self._site_file.with_name("host.log"), "a") as file:
            while True:
                self.log.append(self._pipe.recv())
                print(time.strftime("%X"), self.log[-1], file=file, flush=True)


class _PipeHandler(logging.Handler):
    """A log file would be as full as the disk."""

    def __init__(self, pipe):
        super().__init__()
        self._pipe = pipe

    def emit(self, record):
        self._pipe.send(self.format(record))


def _serve(site_file, planted, clock_error_ms, pipe):
    log = logging.getLogger("guardband")
    log.addHandler(_PipeHandler(pipe))
    log.setLevel(logging.INFO)
    mqtt_session.KEEP_ALIVE_S, mqtt._LONGEST_PAUSE_S = 2, 0.5
    timing.SETTLE_MS, timing.TIMEOUT_MS = 1000, 3000
    Store.open = partial(Store.open, timeout_s=1)
    orders = {"clock_error_ms": clock_error_ms, "die": None}
    _die_on_order(orders, log)
    if planted:
        {EARLY_ACKS: _acknowledge_early, NO_MEMORY_OF_REPORTS: _forget_reports}[planted]()
    daemon = Daemon(
        load_site(site_file),
        tasks=[Upkeep(), Alarms()] + ([] if planted else [Tuning()]),
        clock=lambda: unix_ms() + orders["clock_error_ms"],
    )
    try:
        daemon.start()
    except Unavailable as error:
        log.info("cannot start: %s", error)
        return
    with suppress(EOFError):
        log.info("ready")
        while True:
            name, detail = pipe.recv()
            if name == "most_file_bytes":
                most = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
                resource.setrlimit(resource.RLIMIT_FSIZE, (detail or most, most))
            orders[name] = detail
            log.info("obeyed %s %s", name, detail)
    daemon.stop()


def _die_on_order(orders, log):
    save, receive = batch.Batch.save, Ingest.receive

    def die(moment):
        if orders["die"] == moment:
            time.sleep(0.3)  # whatever it has said too early gets out
            log.info("dying %s", moment)
            os.kill(os.getpid(), signal.SIGKILL)

    def save_and_die(self):
        changes = save(self)
        if self._entries._readings:
            die(IN_COMMIT)
        return changes

    def receive_and_die(self, messages, now_ms):
        outcome = receive(self, messages, now_ms)
        if any(reply.topic.endswith(topics.ACK) for reply in outcome.replies):
            die(AFTER_COMMIT)
        return outcome

    batch.Batch.save, Ingest.receive = save_and_die, receive_and_die


def _acknowledge_early():
    deliver = IngestWorker.deliver

    def acknowledge_and_deliver(self, delivery):
        checked = self._ingest._check(delivery.messages, batch.Tally(0))
        self._send(self._ingest._answers(checked, self._now_ms()))
        if delivery.settle:
            delivery.settle()
        deliver(self, Delivery(delivery.messages))

    IngestWorker.deliver = acknowledge_and_deliver


def _forget_reports():
    runs.Runs.add = lambda *_: True

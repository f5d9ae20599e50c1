"""The daemon as a process of its own, with hooks for faults.

The hooks wrap public functions through `mock.patch.object`, which fails if a name is gone.
"""

import json
import logging
import multiprocessing
import resource
import threading
import time
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from unittest import mock

from guardband.alarms.evaluator import AlarmTask
from guardband.config import load_site
from guardband.daemon.retention import Retention
from guardband.daemon.runner import Daemon
from guardband.domain.durations import unix_ms
from guardband.ingest import Ingest, node_state
from guardband.ingest.worker import IngestWorker
from guardband.store import Store, Unavailable, readings
from guardband.transport import Message, MessageBatch, mqtt, mqtt_session
from guardband.tuning.task import TuningTask
from guardband_protocol import codec, topics
from tests.faults.waiting import until

IN_COMMIT, AFTER_COMMIT = "in the commit", "after the commit"
EARLY_ACKS, STORES_DUPLICATES = "acknowledges before the commit", "stores duplicates"

# Each daemon is forked from a process that has done the imports, so a restart is quick.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([__name__])


class DaemonProcess:
    """`log` has the lines of all its runs. `defect` is a bug that is put into it on purpose."""

    def __init__(self, site_file, defect=None, short_timeouts=True):
        self.log = []
        self.process = None
        self.clock_error_ms = 0
        self._site_file, self._options = site_file, (defect, short_timeouts)

    def start(self):
        """As systemd would, start it again if it finds the database locked and ends."""
        until(self._try_to_start)
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.join()
            self._listener.join()
            self._pipe.close()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()

    def set(self, name, value):
        """Change one of its settings: clock_error_ms, max_file_bytes or freeze."""
        is_done = self.expect(f"set {name}")
        self._pipe.send((name, value))
        until(is_done)

    def freeze(self, moment):
        """Returns once ingest has stopped for good at that moment, with reports in hand."""
        is_frozen = self.expect(f"frozen {moment}")
        self.set("freeze", moment)
        until(is_frozen)

    def expect(self, text):
        """A condition that holds once a new line of the log has this text."""
        seen = len(self.log)
        return lambda: any(text in line for line in self.log[seen:])

    def ingest_error(self):
        """Why ingest waits. Empty if it does not."""
        last = next(line for line in reversed(self.log) if line.startswith(("Ingest", "ready")))
        return last if last.startswith("Ingest waits") else ""

    def _try_to_start(self):
        self._pipe, theirs = _CONTEXT.Pipe()
        arguments = (self._site_file, *self._options, self.clock_error_ms, theirs)
        self.process = _CONTEXT.Process(target=_serve, args=arguments)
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

    def _listen(self):
        with suppress(EOFError, OSError), open(self._site_file.with_name("host.log"), "a") as file:
            while True:
                self.log.append(self._pipe.recv())
                print(time.strftime("%X"), self.log[-1], file=file, flush=True)


class _PipeHandler(logging.Handler):
    """A log file would fail when the disk is full."""

    def __init__(self, pipe):
        super().__init__()
        self._pipe = pipe

    def emit(self, record):
        self._pipe.send(self.format(record))


def _patch(owner, name, value):
    mock.patch.object(owner, name, value).start()


def _serve(site_file, defect, short_timeouts, clock_error_ms, pipe):
    log = logging.getLogger("guardband")
    log.addHandler(_PipeHandler(pipe))
    log.setLevel(logging.INFO)
    settings = SimpleNamespace(clock_error_ms=clock_error_ms, freeze=None)
    daemon = Daemon(
        load_site(site_file),
        tasks=[Retention(), AlarmTask()] + ([] if defect else [TuningTask()]),
        clock=lambda: unix_ms() + settings.clock_error_ms,
    )
    _add_freeze_points(settings, log)
    if short_timeouts:
        _shorten_timeouts()
    if defect == EARLY_ACKS:
        _acknowledge_early(daemon)
    elif defect == STORES_DUPLICATES:
        _patch(node_state.SequenceRanges, "add", lambda *_: True)
    try:
        daemon.start()
    except Unavailable as error:
        log.info("cannot start: %s", error)
        return
    with suppress(EOFError):
        log.info("ready")
        while True:
            name, value = pipe.recv()
            if name == "max_file_bytes":
                hard_limit = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
                resource.setrlimit(resource.RLIMIT_FSIZE, (value or hard_limit, hard_limit))
            setattr(settings, name, value)
            log.info("set %s %s", name, value)
    if not settings.freeze:
        daemon.stop()


def _shorten_timeouts():
    _patch(mqtt_session, "KEEP_ALIVE_S", 2)
    _patch(mqtt, "MAX_RETRY_S", 0.5)
    _patch(node_state, "SETTLE_MS", 1000)
    _patch(node_state, "EPOCH_TIMEOUT_MS", 3000)
    _patch(Store, "open", partial(Store.open, timeout_s=1))


def _add_freeze_points(settings, log):
    add, receive = readings.add, Ingest.receive

    def freeze_if_due(moment):
        if settings.freeze == moment:
            log.info("frozen %s", moment)
            threading.Event().wait()

    def add_and_freeze(connection, rows):
        clashes = add(connection, rows)
        if rows:
            freeze_if_due(IN_COMMIT)
        return clashes

    def receive_and_freeze(ingest, messages, now_ms):
        result = receive(ingest, messages, now_ms)
        if any(reply.topic.endswith(topics.ACK) for reply in result.replies):
            freeze_if_due(AFTER_COMMIT)
        return result

    _patch(readings, "add", add_and_freeze)
    _patch(Ingest, "receive", receive_and_freeze)


def _acknowledge_early(daemon):
    deliver = IngestWorker.deliver

    def acknowledge_and_deliver(worker, batch):
        batch.done()
        for topic, payload, _ in batch.messages:
            if topic.endswith(topics.REPORT):
                report = json.loads(payload)
                ack = codec.encode({"boot": report["boot"], "seqs": [report["seq"]]})
                daemon.send([Message(topics.down(report["node"], topics.ACK), ack)])
        deliver(worker, MessageBatch(batch.messages))

    _patch(IngestWorker, "deliver", acknowledge_and_deliver)

"""Runs studies in a child process, where they can neither slow ingest nor bring it down."""

import multiprocessing
import os
import signal
import threading
import time
import traceback
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Self

from guardband.errors import UserError
from guardband.store import Store, Unavailable
from guardband.tuning.study import Finding, Job, study
from guardband.tuning.tuner import Interrupted

TIMEOUT_S = 300.0


class Worker:
    """The child starts with the first study, and again after it died, hung or was let rest."""

    def __init__(self, database_url: str, timeout_s: float = TIMEOUT_S) -> None:
        self._database_url = database_url
        self._timeout_s = timeout_s
        self._guard = threading.Lock()
        self._child: tuple[BaseProcess, Connection] | None = None
        self._closed = False
        self._began_s: float | None = None

    @property
    def busy_s(self) -> float:
        """How long the present study has run."""
        began_s = self._began_s
        return 0 if began_s is None else time.monotonic() - began_s

    def study(self, job: Job) -> Finding:
        pipe = self._pipe()
        self._began_s = time.monotonic()
        try:
            pipe.send(job)
            if not pipe.poll(self._timeout_s):
                self.rest()
                raise UserError(f"the fit took more than {self._timeout_s:g} s, and was stopped")
            answer = pipe.recv()
        except (EOFError, OSError):
            self.rest()
            if self._closed:
                raise Interrupted from None
            raise UserError("the process that fits it died; is the host short of memory?") from None
        finally:
            self._began_s = None
        if isinstance(answer, Exception):
            raise answer
        return answer

    def rest(self) -> None:
        """End the child, and so free its memory."""
        with self._guard:
            child, self._child = self._child, None
        if child:
            # The pipe is left to the thread that may be reading it, and closes with its last user.
            child[0].kill()
            child[0].join()

    def close(self) -> None:
        """May be called from any thread. A study in progress raises `Interrupted`."""
        self._closed = True
        self.rest()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _pipe(self) -> Connection:
        with self._guard:
            if self._closed:
                raise Interrupted
            if self._child is None or not self._child[0].is_alive():
                context = multiprocessing.get_context("spawn")
                ours, theirs = context.Pipe()
                process = context.Process(
                    target=_serve, args=(self._database_url, theirs), daemon=True
                )
                process.start()
                theirs.close()
                self._child = process, ours
            return self._child[1]


def _serve(database_url: str, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business
    if hasattr(os, "nice"):
        os.nice(10)
    with suppress(EOFError, OSError):  # the parent is gone
        while True:
            pipe.send(_answer(database_url, pipe.recv()))


def _answer(database_url: str, job: Job) -> Finding | Exception:
    try:
        with Store.open(database_url) as store:
            return study(store, job)
    except Unavailable as error:
        return error
    except UserError as error:
        return UserError(str(error))
    except Exception as error:
        # Not every exception can be pickled, and none takes its traceback along.
        failure = RuntimeError(f"{type(error).__name__}: {error}")
        failure.add_note(traceback.format_exc())
        return failure

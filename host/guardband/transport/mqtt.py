"""The host's link to a broker: it connects again after any fault, for as long as it runs."""

import logging
import selectors
import socket
import ssl
import threading
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from paho.mqtt.client import topic_matches_sub

from guardband.errors import UserError
from guardband.transport.message import Delivery, Message
from guardband.transport.mqtt_session import Denied, Login, Session

log = logging.getLogger(__name__)

_FIRST_PAUSE_S = 0.1
_LONGEST_PAUSE_S = 5.0


class MqttLink:
    """Any thread may call it. Only its own thread touches the connection."""

    def __init__(
        self,
        login: Login,
        filters: list[tuple[str, int]],
        deliver: Callable[[Delivery], None],
        on_connect: Callable[[], None],
    ) -> None:
        self.connected = False
        self.name = f"the broker at {login.host}:{login.port}"
        self._login = login
        self._filters = filters
        self._deliver = deliver
        self._on_connect = on_connect
        self._listeners: list[tuple[str, Callable[[Message], None]]] = []
        self._jobs: deque[Callable[[Session], None]] = deque()
        self._bell, self._bell_push = socket.socketpair()
        self._bell_push.setblocking(False)
        self._is_ringing = False
        # A broker hands over what it kept for us before it confirms our subscriptions.
        self._can_answer = False
        self._fault: Exception | None = None
        self._tried = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="mqtt", daemon=True)

    def start(self) -> None:
        """Returns after the first attempt. A broker that is merely away is waited for."""
        self._thread.start()
        self._tried.wait()
        if isinstance(self._fault, Denied | ssl.SSLCertVerificationError):
            raise UserError(f"cannot join {self.name}: {self._fault}")

    def stop(self) -> None:
        self._stopping.set()
        self._ring()
        if self._thread.is_alive():
            self._thread.join()
        self._bell.close()
        self._bell_push.close()

    def send(self, messages: list[Message]) -> None:
        """Without a connection they are dropped: `on_connect` is the cue to send state again."""
        if self._can_answer and messages:
            self._ask(lambda session: session.publish(messages))

    def listen(self, topic_filter: str, callback: Callable[[Message], None]) -> None:
        self._listeners.append((topic_filter, callback))
        self._ask(lambda session: session.subscribe([(topic_filter, 0)]))

    def fetch_retained(self) -> None:
        """Have the broker send its retained messages again."""
        self._ask(lambda session: session.subscribe(self._filters))

    def refilter(
        self, filters: list[tuple[str, int]], unwanted: list[str], with_retained: bool
    ) -> None:
        """The new filters come first, so that no message falls between the two."""
        new = sorted(set(filters) - set(self._filters))
        self._filters = filters
        self._ask(lambda session: session.subscribe(new, with_retained))
        self._ask(lambda session: session.unsubscribe(unwanted))

    def _ask(self, job: Callable[[Session], None]) -> None:
        self._jobs.append(job)
        if not self._is_ringing:
            self._is_ringing = True
            self._ring()

    def _ring(self) -> None:
        with suppress(OSError):  # it is ringing already, or we have stopped
            self._bell_push.send(b"!")

    def _supervise(self) -> None:
        pause_s = _FIRST_PAUSE_S
        while not self._stopping.is_set():
            try:
                self._connect_and_serve()
            except Exception as fault:
                if self.connected:
                    pause_s = _FIRST_PAUSE_S
                if str(fault) != str(self._fault):
                    trace = not isinstance(fault, OSError)
                    log.warning("No link to %s: %s", self.name, fault, exc_info=trace)
                self._fault = fault
            self.connected = self._can_answer = False
            self._tried.set()
            self._stopping.wait(pause_s)
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def _connect_and_serve(self) -> None:
        for version in self._login.versions:
            self._jobs.clear()
            filters = self._filters + [(each, 0) for each, _ in self._listeners]
            with closing(Session(self._login, version, filters)) as session:
                try:
                    return self._serve(session)
                except (ConnectionError, TimeoutError) as fault:
                    is_last = version == self._login.versions[-1]
                    if is_last or session.greeted or isinstance(fault, Denied):
                        raise

    def _serve(self, session: Session) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(self._bell, selectors.EVENT_READ)
            selector.register(session.line, selectors.EVENT_READ)
            while True:
                stopping = self._stopping.is_set()
                self._is_ringing = False
                for _ in range(len(self._jobs)):
                    self._jobs.popleft()(session)
                session.write()
                if stopping:
                    return
                writing = selectors.EVENT_WRITE if session.line.unsent else 0
                selector.modify(session.line, selectors.EVENT_READ | writing)
                for key, _events in selector.select(timeout=1):
                    if key.fileobj is self._bell:
                        self._bell.recv(4096)
                    else:
                        self._read(session)

    def _read(self, session: Session) -> None:
        messages, receipts = session.read()
        self._can_answer = session.greeted
        if session.subscribed and not self.connected:
            log.info("Joined %s", self.name)
            self.connected, self._fault = True, None
            self._on_connect()
            self._tried.set()
        for topic_filter, callback in self._listeners:
            for message in messages:
                if topic_matches_sub(topic_filter, message.topic):
                    try:
                        callback(message)
                    except Exception:
                        log.exception("A listener to %s failed", topic_filter)
        if messages:
            settle = partial(self._settle, session, receipts) if receipts else None
            self._deliver(Delivery(messages, settle))

    def _settle(self, origin: Session, receipts: bytearray) -> None:
        # In a later session the same numbers may stand for other messages, not yet stored.
        self._ask(lambda session: session.acknowledge(receipts) if session is origin else None)

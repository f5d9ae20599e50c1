"""The link to an MQTT broker."""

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
from guardband.transport.link import Deliver, Link, Message, MessageBatch
from guardband.transport.mqtt_session import AccessDenied, BrokerLogin, BrokerSession, Filters

log = logging.getLogger(__name__)

MIN_RETRY_S = 0.1
MAX_RETRY_S = 5.0


class BrokerLink(Link):
    """Only its own thread uses the session. Other threads queue their requests for it."""

    def __init__(
        self, login: BrokerLogin, filters: Filters, deliver: Deliver, on_connect: Callable[[], None]
    ) -> None:
        self.connected = False
        self._name = f"the broker at {login.host}:{login.port}"
        self._login = login
        self._filters = filters
        self._deliver = deliver
        self._on_connect = on_connect
        self._listeners: list[tuple[str, Callable[[Message], None]]] = []
        self._requests: deque[Callable[[BrokerSession], None]] = deque()
        self._wakeup_reader, self._wakeup_writer = socket.socketpair()
        self._wakeup_writer.setblocking(False)
        self._is_woken = False
        # Earlier than `connected`: a broker sends what it kept for us before the SUBACK.
        self._can_send = False
        self._error: Exception | None = None
        self._attempted = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        """Returns after the first attempt to connect. An unreachable broker is no error."""
        self._thread.start()
        self._attempted.wait()
        if isinstance(self._error, AccessDenied | ssl.SSLCertVerificationError):
            raise UserError(f"cannot join {self._name}: {self._error}")

    def stop(self) -> None:
        self._stopping.set()
        self._wake()
        if self._thread.is_alive():
            self._thread.join()
        self._wakeup_reader.close()
        self._wakeup_writer.close()

    def send(self, messages: list[Message]) -> None:
        if self._can_send and messages:
            self._request(lambda session: session.publish(messages))

    def subscribe(self, topic_filter: str, callback: Callable[[Message], None]) -> None:
        self._listeners.append((topic_filter, callback))
        self._request(lambda session: session.subscribe([(topic_filter, 0)]))

    def fetch_retained(self) -> None:
        """Make the broker send its retained messages again."""
        self._request(lambda session: session.subscribe(self._filters))

    def set_filters(self, filters: Filters, unwanted: list[str], with_retained: bool) -> None:
        """Subscribes before it unsubscribes, so that no message is missed in between."""
        added = sorted(set(filters) - set(self._filters))
        self._filters = filters
        self._request(lambda session: session.subscribe(added, with_retained))
        self._request(lambda session: session.unsubscribe(unwanted))

    def _request(self, action: Callable[[BrokerSession], None]) -> None:
        self._requests.append(action)
        if not self._is_woken:
            self._wake()

    def _wake(self) -> None:
        self._is_woken = True
        with suppress(OSError):  # the buffer is full of earlier calls, or the link has stopped
            self._wakeup_writer.send(b"!")

    def _run(self) -> None:
        retry_s = MIN_RETRY_S
        while not self._stopping.is_set():
            try:
                self._connect_and_serve()
            except Exception as error:
                if self.connected:
                    retry_s = MIN_RETRY_S
                if str(error) != str(self._error):
                    with_trace = not isinstance(error, OSError)
                    log.warning("No link to %s: %s", self._name, error, exc_info=with_trace)
                self._error = error
            self.connected = self._can_send = False
            self._attempted.set()
            self._stopping.wait(retry_s)
            retry_s = min(2 * retry_s, MAX_RETRY_S)

    def _connect_and_serve(self) -> None:
        for version in self._login.versions:
            self._requests.clear()
            filters = self._filters + [(each, 0) for each, _ in self._listeners]
            with closing(BrokerSession(self._login, version, filters)) as session:
                try:
                    return self._serve(session)
                except (ConnectionError, TimeoutError) as error:
                    is_last = version == self._login.versions[-1]
                    if is_last or session.accepted or isinstance(error, AccessDenied):
                        raise

    def _serve(self, session: BrokerSession) -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(self._wakeup_reader, selectors.EVENT_READ)
            selector.register(session.socket, selectors.EVENT_READ)
            while True:
                stopping = self._stopping.is_set()
                self._is_woken = False
                for _ in range(len(self._requests)):
                    self._requests.popleft()(session)
                session.flush()
                if stopping:
                    return
                writing = selectors.EVENT_WRITE if session.unsent else 0
                selector.modify(session.socket, selectors.EVENT_READ | writing)
                for key, _events in selector.select(timeout=1):
                    if key.fileobj is self._wakeup_reader:
                        self._wakeup_reader.recv(4096)
                    else:
                        self._read(session)

    def _read(self, session: BrokerSession) -> None:
        messages, pubacks = session.read()
        self._can_send = session.accepted
        if session.subscribed and not self.connected:
            log.info("Joined %s", self._name)
            self.connected, self._error = True, None
            self._on_connect()
            self._attempted.set()
        for topic_filter, callback in self._listeners:
            for message in messages:
                if topic_matches_sub(topic_filter, message.topic):
                    try:
                        callback(message)
                    except Exception:
                        log.exception("A listener to %s failed", topic_filter)
        if messages:
            self._deliver(MessageBatch(messages, partial(self._acknowledge, session, pubacks)))

    def _acknowledge(self, origin: BrokerSession, pubacks: bytearray) -> None:
        # Only in their own session: a later one may use the same packet ids for other messages.
        if pubacks:
            self._request(lambda now: now.unsent.extend(pubacks) if now is origin else None)

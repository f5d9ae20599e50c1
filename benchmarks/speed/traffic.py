"""Many nodes' traffic on one bare socket, so that making it costs the machine almost nothing."""

import json
import re
import socket
import threading
import time

from tests.support.brokers import LOOPBACK

_SEQS = re.compile(rb'"seqs":\[([\d,]+)\]\}')


def _packet(first_byte, body):
    length, size = b"", len(body)
    while True:
        size, digit = divmod(size, 128)
        length += bytes([digit | (0x80 if size else 0)])
        if not size:
            return bytes([first_byte]) + length + body


def _text(text):
    return len(text).to_bytes(2) + text.encode()


def publication(node, kind, **fields):
    """At QoS 1, as a node sends it."""
    payload = json.dumps({"v": 1, "node": node, "boot": 70211, **fields}, separators=(",", ":"))
    return _packet(0x32, _text(f"guardband/{node}/up/{kind}") + b"\0\1" + payload.encode())


class TrafficSource:
    """`acked` counts the reports that the host has acknowledged."""

    def __init__(self, port):
        self.acked = 0
        self._socket = socket.create_connection((LOOPBACK, port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.send = self._socket.sendall
        self.send(_packet(0x10, _text("MQTT") + b"\4\2\0\0" + _text("traffic")))
        self.send(_packet(0x82, b"\0\1" + _text("guardband/+/down/ack") + b"\0"))
        self._socket.recv(9, socket.MSG_WAITALL)
        self._reader = threading.Thread(target=self._count_acks)
        self._reader.start()

    def _count_acks(self):
        rest = b""
        while data := self._socket.recv(1 << 20):
            whole, end, rest = (rest + data).rpartition(b"]}")
            self.acked += sum(seqs.count(b",") + 1 for seqs in _SEQS.findall(whole + end))
            rest = rest[-8192:]
            time.sleep(0.005)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._socket.shutdown(socket.SHUT_RDWR)
        self._reader.join()
        self._socket.close()

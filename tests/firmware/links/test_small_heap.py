"""What only MicroPython can show: that connections leak nothing, and a full heap stops nothing."""

import json
import socket

from tests.support import micropython
from tests.support.brokers import LOOPBACK

FAILED_CONNECTIONS = """
import asyncio, gc, json, socket, sys
from guardband_node.links.mqtt import tcp

class Counting:
    SOCK_STREAM, lookups = socket.SOCK_STREAM, 0
    def socket(self, *arguments):
        return socket.socket(*arguments)
    def getaddrinfo(self, *arguments):
        self.lookups += 1
        if self.lookups > 1:
            raise OSError(-2)
        return socket.getaddrinfo(*arguments)

def next_descriptor():
    probe = socket.socket()
    number = probe.fileno()
    probe.close()
    return number

async def main():
    tcp.socket = Counting()
    connection = tcp.TcpConnection(json.loads(sys.argv[-1]))
    gc.disable()  # or the collector would close what was left open
    before, errors = next_descriptor(), set()
    for _ in range(20):
        try:
            await tcp.with_timeout(10_000, connection.open())
        except OSError as error:
            errors.add(str(error))
        connection.close()
    print(json.dumps([next_descriptor() - before, tcp.socket.lookups, list(errors)]))

asyncio.run(main())
"""

LARGE_MESSAGE = """
import gc
from guardband_node.links.mqtt.session import MqttSession

session = MqttSession({"keepalive_s": 30})
session.feed(b"\\x20\\x02\\x00\\x00")
piece, ballast = b"a" * 500, None
try:
    while True:
        ballast = (ballast, bytearray(4000))
except MemoryError:
    ballast = ballast[0][0]
session.feed(b"\\x32\\x85\\x7d\\x00\\x01t\\x00\\x07")  # 16,000 bytes follow
for _ in range(32):
    session.feed(piece)
print(session.oversized_messages, session.feed(b"\\x30\\x04\\x00\\x01ux"), session.poll(0)[:4])
"""


def test_failed_connections_are_closed_and_the_address_is_remembered():
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        options = {"host": LOOPBACK, "port": deaf.getsockname()[1], "tls_name": None, "ca": None}
        printed = micropython.run("-c", FAILED_CONNECTIONS, json.dumps(options))
    leaked, lookups, errors = json.loads(printed)
    assert (leaked, lookups) == (0, 6)
    assert errors and not any("not found" in error for error in errors)


def test_a_message_too_large_for_the_heap_is_acknowledged_and_passed_over():
    printed = micropython.run("-c", LARGE_MESSAGE, heap="400k")
    assert printed.strip() == r"1 [('u', b'x', False)] b'@\x02\x00\x07'"

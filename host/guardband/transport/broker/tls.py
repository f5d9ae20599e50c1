"""The server's end of TLS, without I/O.

asyncio's own keeps a buffer of 256 KiB for each connection, and shows a connection only once its
handshake is over, which is too late to limit or count those that never finish one.
"""

import ssl
from contextlib import suppress

from guardband.transport.broker.fields import Violation

_RECORD_BYTES = 16_384


class Tunnel:
    def __init__(self, context: ssl.SSLContext) -> None:
        self.has_ended = False  # the client said so; whatever follows would only pile up
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    def decrypt(self, data: bytes) -> bytes:
        """This also drives the handshake, so follow it with `encrypt`."""
        self._incoming.write(data)
        plain = bytearray()
        try:
            while piece := self._tls.read(_RECORD_BYTES):
                plain += piece
            self.has_ended = True
        except ssl.SSLZeroReturnError:
            self.has_ended = True
        except ssl.SSLWantReadError:
            pass
        except ssl.SSLError:
            raise Violation(
                "a client that speaks no TLS, or does not trust the certificate"
            ) from None
        return bytes(plain)

    def encrypt(self, plain: bytes) -> bytes:
        """All that is to be sent."""
        if plain:
            with suppress(ssl.SSLError):  # the client has closed the tunnel, or broken it
                self._tls.write(plain)
        return self._outgoing.read()

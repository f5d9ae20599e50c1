"""Messages on a serial line, one on each line: `~TOPIC PAYLOAD CRC`.

Frames are printable ASCII, because on a board's USB port the byte 0x03 stops the program. The start
mark appears nowhere else, so after any noise a reader resynchronises at the next frame.
"""

from guardband_protocol import codec

_START = b"~"
_CRC_DIGITS = 8
MAX_FRAME_BYTES = codec.MAX_UP_BYTES + 1024


def frame(topic: str, payload: bytes) -> bytes:
    body = topic.encode() + b" " + payload
    return _START + _escape(body) + b" " + _checksum(body) + b"\n"


def _checksum(body: bytes) -> bytes:
    return codec.digest(body).encode()


def _escape(body: bytes) -> bytes:
    if min(body) >= 0x20 and max(body) < 0x7E and b"%" not in body:
        return body
    escaped = bytearray()
    for byte in body:
        if 0x20 <= byte < 0x7E and byte != 0x25:
            escaped.append(byte)
        else:
            escaped.extend(f"%{byte:02x}".encode())
    return bytes(escaped)


def _unescape(text: bytes) -> bytes:
    pieces = text.split(b"%")
    return pieces[0] + b"".join([bytes([int(rest[:2], 16)]) + rest[2:] for rest in pieces[1:]])


class FrameReader:
    """Finds frames in a stream of bytes, however it is split. Text between frames is ignored."""

    def __init__(self, max_frame_bytes: int = MAX_FRAME_BYTES) -> None:
        self.damaged_frames = 0
        self._max_frame_bytes = max_frame_bytes
        self._unfinished: bytes | None = None  # None between frames

    def feed(self, data: bytes) -> list[tuple[str, bytes]]:
        """The topic and payload of each valid frame that these bytes complete."""
        found: list[tuple[str, bytes]] = []
        for position, piece in enumerate(data.split(_START)):
            if position:
                self.damaged_frames += self._unfinished is not None
                self._unfinished = b""
            if self._unfinished is None:
                continue
            end = piece.find(b"\n")
            line = self._unfinished + (piece if end < 0 else piece[:end])
            self._unfinished = None
            if len(line) > self._max_frame_bytes:
                self.damaged_frames += 1
            elif end < 0:
                self._unfinished = line
            else:
                try:
                    found.append(_parse(line.rstrip(b"\r")))
                except ValueError:
                    self.damaged_frames += 1
        return found


def _parse(line: bytes) -> tuple[str, bytes]:
    body = _unescape(line[: -_CRC_DIGITS - 1])
    if line[-_CRC_DIGITS - 1 :] != b" " + _checksum(body):
        raise ValueError("wrong checksum")
    topic, payload = body.split(b" ", 1)
    return str(topic, "utf-8"), payload

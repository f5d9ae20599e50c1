"""The kinds of field that MQTT packets are made of, read strictly."""

from guardband.transport.packets import read_length

MAX_TOPIC_BYTES = 1024
MAX_TOPIC_LEVELS = 32


class Violation(Exception):
    """It ends the connection. Its text holds nothing that the client sent."""


MALFORMED = "a malformed MQTT packet"


def require(is_well_formed: bool) -> None:
    if not is_well_formed:
        raise Violation(MALFORMED)


class Fields:
    def __init__(self, body: bytes) -> None:
        self._body = body
        self._at = 0

    def __bool__(self) -> bool:
        return self._at < len(self._body)

    def take(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count
        if self._at > len(self._body):
            raise Violation(MALFORMED)
        return self._body[start : self._at]

    def rest(self) -> bytes:
        return self._body[self._at :]

    def sized(self) -> bytes:
        return self.take(int.from_bytes(self.take(2)))

    def number(self) -> int:
        try:
            value, count = read_length(self._body[self._at : self._at + 4], 0)
        except ConnectionError:
            raise Violation(MALFORMED) from None
        self.take(count)
        return value

    def properties(self, is_version_5: bool) -> bytes:
        return self.take(self.number()) if is_version_5 else b""

    def text(self) -> str:
        try:
            text = self.sized().decode()
        except UnicodeError:
            raise Violation(MALFORMED) from None
        require("\0" not in text)
        return text

    def packet_id(self) -> bytes:
        packet_id = self.take(2)
        require(any(packet_id))
        return packet_id

    def levels(self) -> str:
        text = self.text()
        require(text != "")
        if len(text.encode()) > MAX_TOPIC_BYTES or text.count("/") >= MAX_TOPIC_LEVELS:
            raise Violation(f"a topic over {MAX_TOPIC_BYTES} bytes or {MAX_TOPIC_LEVELS} levels")
        return text

    def topic(self) -> str:
        topic = self.levels()
        require("+" not in topic and "#" not in topic)
        return topic

    def topic_filter(self) -> str:
        text = self.levels()
        is_mixed = any(len(each) > 1 and ("+" in each or "#" in each) for each in text.split("/"))
        require(not is_mixed and "#" not in text[:-1])
        return text

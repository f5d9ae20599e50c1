"""Messages from the host to a node."""

from guardband_protocol import Refused, codec, fields, topics

MAX_ACKED_REPORTS = 1024


def decode(kind: str, payload: bytes) -> dict:
    """The checked message, or Refused.

    For `desired`, only the version is checked here, so that a node can name the version that it
    refuses. `tolerances.check_set` checks the rest.
    """
    check = _CHECKS.get(kind)
    if check is None:
        raise Refused("the topic's last level is no known kind of message")
    message = codec.decode(payload, codec.MAX_DOWN_BYTES)
    check(message)
    return message


def _check_ack(message: dict) -> None:
    fields.integer(message.get("boot"), "boot")
    for seq in fields.items(message.get("seqs"), "seqs", 1, MAX_ACKED_REPORTS):
        fields.integer(seq, "each of seqs")


def _check_desired(message: dict) -> None:
    fields.integer(message.get("version"), "version")


def _check_serviced(message: dict) -> None:
    for key in ("renewed", "cleared"):
        for name, unix_ms in fields.by_name(message.get(key, {}), key).items():
            fields.time_ms(unix_ms, f"{key}.{name}")


def _check_time(message: dict) -> None:
    fields.integer(message.get("boot"), "boot")
    fields.time_ms(message.get("uptime_ms"), "uptime_ms")
    fields.time_ms(message.get("unix_ms"), "unix_ms")


_CHECKS = {
    topics.ACK: _check_ack,
    topics.DESIRED: _check_desired,
    topics.SERVICED: _check_serviced,
    topics.TIME: _check_time,
}

"""Messages from a node to the host."""

from guardband_protocol import VERDICTS, Refused, codec, fields, topics

MAX_READINGS = 10_000  # of one channel in one report
MAX_EVENTS = 1000
MAX_REASON_CHARS = 400

SERVICE = "service"
FAILURE = "failure"

HEALTH_NUMBERS = (
    "heap_free_bytes",
    "rssi_dbm",
    "missed_samples",
    "backlog",
    "refused_messages",
    "failed_writes",
    "sudden_stops",
    "lost_at_most",
)


def decode(node: str, kind: str, payload: bytes, parse: "codec.Parser" = codec.parse_json) -> dict:
    """The checked message that arrived on the topic of this node and kind."""
    check = _CHECKS.get(kind)
    if check is None:
        raise Refused("the topic's last level is no known kind of message")
    message = codec.decode(payload, codec.MAX_UP_BYTES, parse)
    if message.get("node") != node:
        raise Refused(f"node must be {node}, as in the topic")
    fields.integer(message.get("boot"), "boot")
    check(message)
    return message


def _check_report(message: dict) -> None:
    fields.integer(message.get("seq"), "seq")
    if message.get("oldest") is not None:
        fields.integer(message["oldest"], "oldest", 0, message["seq"])
    for key in ("epoch_ms", "sent_ms"):
        if message.get(key) is not None:
            fields.time_ms(message[key], key)
    if "readings" in message:
        for channel, readings in fields.by_name(message["readings"], "readings").items():
            _check_readings(readings, f"readings.{channel}")
    if "verdicts" in message:
        for change in fields.items(message["verdicts"], "verdicts", 0, MAX_EVENTS):
            _check_verdict_change(fields.table(change, "each of verdicts"))
    if "events" in message:
        for event in fields.items(message["events"], "events", 0, MAX_EVENTS):
            _check_event(fields.table(event, "each of events"))
    if "dropped" in message:
        dropped = fields.table(message["dropped"], "dropped")
        for key in ("readings", "events"):
            fields.integer(dropped.get(key, 0), f"dropped.{key}", 0, 1 << 53)


def _check_readings(readings: object, where: str) -> None:
    for reading in fields.items(readings, where, 0, MAX_READINGS):
        if type(reading) is not list or len(reading) != 2:
            raise Refused(f"each of {where} must be [uptime_ms, value]")
        fields.time_ms(reading[0], where)
        if reading[1] is not None:
            fields.number(reading[1], where)


def _check_verdict(verdict: object, where: str) -> None:
    if verdict not in VERDICTS:
        raise Refused(f"{where} must be ok, preventive, main or fault")


def _check_verdict_change(change: dict) -> None:
    fields.time_ms(change.get("at_ms"), "verdicts.at_ms")
    fields.text(change.get("channel"), "verdicts.channel")
    _check_verdict(change.get("verdict"), "verdicts.verdict")
    fields.integer(change.get("version", 0), "verdicts.version")
    if change.get("value") is not None:
        fields.number(change["value"], "verdicts.value")
    if change.get("reason") is not None:
        fields.text(change["reason"], "verdicts.reason", MAX_REASON_CHARS)


def _check_event(event: dict) -> None:
    fields.time_ms(event.get("at_ms"), "events.at_ms")
    fields.text(event.get("kind"), "events.kind")
    fields.names(event.get("channels", []), "events.channels", 0, 64)
    if event.get("detail") is not None:
        fields.text(event["detail"], "events.detail", MAX_REASON_CHARS)


def _check_reported(message: dict) -> None:
    fields.integer(message.get("version"), "version")
    if message.get("digest") is not None:
        digest = fields.text(message["digest"], "digest")
        if len(digest) != 8 or digest.strip("0123456789abcdef"):
            raise Refused("digest must be eight lower-case hexadecimal digits")
    if message.get("refused") is not None:
        refused = fields.table(message["refused"], "refused")
        fields.integer(refused.get("version"), "refused.version")
        fields.text(refused.get("reason"), "refused.reason", MAX_REASON_CHARS)


def _check_presence(message: dict) -> None:
    fields.flag(message.get("online"), "online")
    for key in ("device", "firmware"):
        if message.get(key) is not None:
            fields.text(message[key], key)


def _check_health(message: dict) -> None:
    fields.time_ms(message.get("uptime_ms"), "uptime_ms")
    for name, verdict in fields.by_name(message.get("verdicts", {}), "verdicts").items():
        _check_verdict(verdict, f"verdicts.{name}")
    for name, age_s in fields.by_name(message.get("ages_s", {}), "ages_s").items():
        fields.integer(age_s, f"ages_s.{name}")
    for key in HEALTH_NUMBERS:
        if message.get(key) is not None:
            fields.number(message[key], key)
    if message.get("reset_cause") is not None:
        fields.text(message["reset_cause"], "reset_cause")
    fields.flag(message.get("safe_mode", False), "safe_mode")


def _check_time(message: dict) -> None:
    fields.time_ms(message.get("uptime_ms"), "uptime_ms")


_CHECKS = {
    topics.REPORT: _check_report,
    topics.REPORTED: _check_reported,
    topics.PRESENCE: _check_presence,
    topics.HEALTH: _check_health,
    topics.TIME: _check_time,
}
KINDS = tuple(_CHECKS)

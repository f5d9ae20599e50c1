"""The keys of settings.json, their defaults, and the rules across them."""

from binascii import a2b_base64

from guardband_node import boards, drivers
from guardband_node.drivers.parts import options
from guardband_node.drivers.parts.options import Option
from guardband_node.settings.pins import check_pins, pin_warnings
from guardband_protocol import FAULT, MAIN, PREVENTIVE, Refused, fields, tolerances, topics

FORMAT = 1
MAX_CHANNELS = 64
_MAX_MS = 1 << 40


def check(given: object) -> dict:
    """The settings with their defaults filled in, or Refused."""
    if fields.table(given, "settings").get("format") != FORMAT:
        raise Refused(f"settings.format must be {FORMAT}, which this firmware reads")
    settings = options.fill(given, _SETTINGS, "settings")
    board = boards.facts(settings["board"])
    if settings["mqtt"] and not board.HAS_WIFI:
        raise Refused(f"a {settings['board']} has no Wi-Fi; use the serial link")
    if settings["mqtt"] and settings["inject"]:
        raise Refused("settings.inject needs the serial link")
    if settings["led"] is None:
        settings["led"] = board.LED
    settings["tolerances"] = settings["tolerances"] or {}
    for key in ("outputs", "standby"):
        settings[key] = settings[key] or []
    names = [channel["name"] for channel in settings["channels"]]
    _check_references(settings, names)
    if settings["standby"]:
        from guardband_node.standby import check_standby

        settings["standby"] = [check_standby(one, "standby", names) for one in settings["standby"]]
        watched = [unit["channel"] for group in settings["standby"] for unit in group["units"]]
        _check_distinct(watched, "standby")
    drivers.check_together({c["name"]: c["sensor"] for c in settings["channels"] if c["sensor"]})
    _check_vote_periods(settings["channels"])
    check_pins(settings, board)
    return settings


def warnings(settings: dict) -> list[str]:
    """Warnings about checked settings that are allowed but probably wrong."""
    found = pin_warnings(settings, boards.facts(settings["board"]))
    if settings["mqtt"] and not settings["wifi"]:
        found.append("no Wi-Fi is given, so a board will not reach the broker")
    if settings["mqtt"] and settings["mqtt"]["ca"] and not settings["made_unix_s"]:
        found.append("without made_unix_s a board has no date to check a certificate against")
    return found


def _check_references(settings: dict, names: list[str]) -> None:
    _check_distinct(names, "channels")
    needed = [name for output in settings["outputs"] for name in output["channels"] or ()]
    for name, tolerance in settings["tolerances"].items():
        tolerances.check(tolerance, f"tolerances.{name}")
        needed += [name] + tolerances.inputs(tolerance)
    for name in needed:
        if name not in names:
            raise Refused(f"this node has no channel {name}; it has {', '.join(names)}")


def _check_vote_periods(channels: list[dict]) -> None:
    periods_ms = {channel["name"]: channel["period_ms"] for channel in channels}
    for channel in channels:
        for member in (channel["sensor"] or {}).get("channels", ()):
            if periods_ms[member] != channel["period_ms"]:
                raise Refused(f"{channel['name']} votes on {member}, so they need the same period")


def _check_distinct(names: list[str], where: str) -> None:
    for name in names:
        if names.count(name) > 1:
            raise Refused(f"{where} names the channel {name} twice")


def _check_channels(channels: object, where: str) -> list[dict]:
    checked = []
    for channel in fields.items(channels, where, 1, MAX_CHANNELS):
        name = fields.text(fields.table(channel, f"each of {where}").get("name"), f"{where}.name")
        checked.append(options.fill(channel, _CHANNEL, f"channels.{name}"))
    return checked


def _check_plausible(bounds: object, where: str) -> list[float]:
    low, high = fields.numbers(bounds, where, 2)
    if low >= high:
        raise Refused(f"{where} must be [least, most]")
    return [low, high]


def _check_outputs(outputs: object, where: str) -> list[dict]:
    listed = fields.items(outputs, where, 0, 32)
    return [options.fill(output, _OUTPUT, f"each of {where}") for output in listed]


def _check_verdicts(given: object, where: str) -> list[str]:
    verdicts = fields.items([given] if type(given) is str else given, where, 1, 3)
    return [options.choice((PREVENTIVE, MAIN, FAULT)).check(one, where) for one in verdicts]


def _check_led(led: object, where: str) -> object:
    if led != "LED" and type(led) is not int:
        raise Refused(f'{where} must be the number of a pin, or "LED"')
    return led


def _check_root(root: object, where: str) -> str:
    text = fields.text(root, where)
    if not all(text.split("/")) or any(letter in text for letter in "+#$ "):
        raise Refused(f"{where} must be topic levels without + # $ or spaces")
    return text


def _check_mqtt(given: object, where: str) -> dict:
    mqtt = options.fill(given, _MQTT, where)
    if mqtt["password"] and not mqtt["user"]:
        raise Refused(f"{where}.password needs a user")
    if mqtt["tls_name"] and not mqtt["ca"]:
        raise Refused(f"{where}.tls_name needs ca: a node never uses TLS unverified")
    return mqtt


def _check_certificate(given: object, where: str) -> str:
    text = fields.text(given, where, 8192)
    try:
        der = a2b_base64(text)
    except ValueError:
        der = b""
    if der[:2] != b"\x30\x82" or len(der) != 4 + int.from_bytes(der[2:4], "big"):
        raise Refused(f"{where} must be one DER certificate in base64")
    return text


def _text(max_chars: int, default: object = None) -> Option:
    return Option(lambda value, where: fields.text(value, where, max_chars), default)


_CHANNEL = {
    "name": Option(fields.text),
    "period_ms": options.integer(1, _MAX_MS, 10_000),
    "sensor": Option(drivers.check, None),
    "gain": options.factor(1),
    "offset": options.number(default=0),
    "plausible": Option(_check_plausible, None),
    "stuck_after_ms": options.integer(0, _MAX_MS, 0),
}
_OUTPUT = {
    "pin": options.pin("output"),
    "on": Option(_check_verdicts, [MAIN]),
    "channels": Option(lambda names, where: fields.names(names, where, 1, MAX_CHANNELS), None),
    "active_low": Option(fields.flag, False),
}
_MQTT = {
    "host": _text(253, options.REQUIRED),
    "port": options.integer(1, 65_535, 1883),
    "user": _text(256),
    "password": _text(256),
    "keepalive_s": options.integer(1, 3600, 30),
    "ca": Option(_check_certificate, None),
    "tls_name": _text(253),
}
_WIFI = {"ssid": _text(32, options.REQUIRED), "password": _text(64), "country": _text(2)}
_SETTINGS = {
    "format": options.integer(FORMAT, FORMAT),
    "node": Option(lambda name, _: topics.check_node_name(name)),
    "board": options.choice(boards.NAMES, "esp32"),
    "topic_root": Option(_check_root, topics.ROOT),
    "mqtt": Option(_check_mqtt, None),
    "wifi": options.table(_WIFI),
    "made_unix_s": options.integer(0, fields.MAX_TIME_MS // 1000, None),
    "report_ms": options.integer(1, _MAX_MS, 10_000),
    "health_ms": options.integer(100, _MAX_MS, 60_000),
    "resync_ms": options.integer(1000, _MAX_MS, 3_600_000),
    "channels": Option(_check_channels),
    "tolerances": Option(fields.by_name, None),
    "outputs": Option(_check_outputs, None),
    "standby": Option(lambda groups, where: fields.items(groups, where, 0, 8), None),
    "led": Option(_check_led, None),
    "button": options.pin("input", None),
    "backlog_bytes": options.integer(4096, 1 << 26, 8192),
    "spill_files": options.integer(0, 256, 32),
    "watchdog": Option(fields.flag, True),
    "inject": Option(fields.flag, False),
}

"""A site's folder as a user would have it, and what it holds as told through public commands."""

import csv
import io
import json
from contextlib import redirect_stdout

from guardband.cli.main import main
from guardband.transport import Message
from guardband_node import settings
from guardband_node.node import Node
from guardband_node.storage import Folder, Storage
from guardband_protocol import topics

EXPORTS = ("readings", "verdicts", "alarms", "records", "tolerances")
COLUMNS = ("--unit", "pump", "--time", "hours", "--value", "rms")


def command(*arguments):
    """What `guardband ARGUMENTS` prints. It must end well."""
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), "utf-8")) as printed:
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            assert not stop.code, arguments
    printed.seek(0)
    return printed.read()


def contents(folder):
    def on_site(*arguments):
        return command(*arguments, "--site", folder / "guardband.toml")

    def export(kind):
        return list(csv.DictReader(io.StringIO(on_site("export", kind).lstrip("\ufeff"))))

    def names(*arguments):
        return json.loads(on_site(*arguments, "--json"))

    replay = ("replay", folder / "history.csv", *COLUMNS, "--policy", folder / "policy.json")
    return {kind: export(kind) for kind in EXPORTS} | {
        "replay": json.loads(command(*replay, "--json")),
        "users": names("user", "list"),
        "tokens": names("token", "list"),
    }


class Sensor:
    gain, offset, count = 0.01, 0.0, 180

    def read(self):
        return self.count


def boot(folder, number, sensor):
    """The node whose flash is `folder`."""
    given = settings.check(json.loads((folder / "settings.json").read_text()))
    sensors = {channel["name"]: sensor for channel in given["channels"]}
    return Node(given, sensors, Storage(Folder(str(folder / "state"))), number)


def exchange(node, host, uptime_ms, now_ms):
    """Pass messages both ways until none is left."""
    while True:
        sent = []
        while message := node.next_message(uptime_ms):
            sent.append(Message(topics.up(node.name, message[0]), message[1]))
        replies = host.receive(sent, now_ms)
        for reply in replies:
            node.receive(reply.topic.rpartition("/")[2], reply.payload, uptime_ms)
        if not sent and not replies:
            return


def differences(found, kept, path=""):
    """Where something that was kept is gone or changed. A later release may add keys."""
    if isinstance(kept, dict) and isinstance(found, dict):
        pairs = [(key, found.get(key, "(gone)"), value) for key, value in kept.items()]
    elif isinstance(kept, list) and isinstance(found, list) and len(found) == len(kept):
        pairs = zip(range(len(kept)), found, kept, strict=True)
    else:
        return [] if found == kept else [f"{path}: {found!r:.200} was {kept!r:.200}"]
    return [line for key, *values in pairs for line in differences(*values, f"{path}/{key}")]

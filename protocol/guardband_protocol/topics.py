"""Topics have the form ROOT/NODE/up/KIND (to the host) or ROOT/NODE/down/KIND (to the node)."""

from guardband_protocol import Refused

ROOT = "guardband"
UP = "up"
DOWN = "down"

REPORT = "report"
REPORTED = "reported"
PRESENCE = "presence"
HEALTH = "health"
TIME = "time"
ACK = "ack"
DESIRED = "desired"
SERVICED = "serviced"

# These carry state, which is safe to receive twice. All else is ignored if it arrives retained.
RETAINED = (PRESENCE, REPORTED, DESIRED, SERVICED)

MAX_NODE_CHARS = 48
_NODE_CHARS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"


def check_node_name(name: object) -> str:
    """A name that is safe as a topic level, a client id, a user name and a file name."""
    if type(name) is not str or not 0 < len(name) <= MAX_NODE_CHARS or name.strip(_NODE_CHARS):
        raise Refused(f"a node's name must be 1 to {MAX_NODE_CHARS} of a-z, A-Z, 0-9, - and _")
    return name


def up(node: str, kind: str, root: str = ROOT) -> str:
    return f"{root}/{node}/{UP}/{kind}"


def down(node: str, kind: str, root: str = ROOT) -> str:
    return f"{root}/{node}/{DOWN}/{kind}"


def split(topic: str, root: str = ROOT) -> tuple[str, str, str]:
    """The node, the direction and the kind."""
    levels = topic[len(root) + 1 :].split("/")
    if not topic.startswith(root + "/") or len(levels) != 3 or levels[1] not in (UP, DOWN):
        raise Refused(f"a topic must be {root}/NODE/up/KIND or {root}/NODE/down/KIND")
    return check_node_name(levels[0]), levels[1], levels[2]

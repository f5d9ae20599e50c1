"""Every step from a bare board to its first report. Running it again is always safe."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from guardband.config import Site
from guardband.daemon.serial_ports import borrow_port
from guardband.errors import UserError
from guardband.provision import Say, connecting, first_report, images
from guardband.provision.install import put_firmware
from guardband.provision.monitor import ensure_daemon
from guardband.provision.node_settings import flash_settings, why_unreachable
from guardband.provision.ports import Port
from guardband.provision.repl import BoardInfo
from guardband.security import actions
from guardband.store import Store
from guardband_node import settings as firmware_settings


@dataclass(frozen=True)
class FlashResult:
    node: str
    port: str
    device: str
    runtime: str
    files_copied: int
    channels: first_report.FirstReadings | None  # None if the report was not waited for


def flash_node(
    site: Site,
    store: Store,
    name: str,
    say: Say,
    *,
    port: str | None = None,
    image: Path | None = None,
    replace: bool = False,
    wait_s: float = 90,
) -> FlashResult:
    if actions.issue_missing(site, [name]):
        say(f"Issued a login to {name}. {actions.reminder(site) or ''}".strip())
    settings = flash_settings(site, store, name)
    checked_image = images.read_image(image, settings["board"]) if image else None
    unreachable = why_unreachable(settings)
    if unreachable and image:
        raise UserError(unreachable)

    def check(info: BoardInfo) -> None:
        if unreachable and not info.virtual:
            raise UserError(unreachable)
        connecting.check_board(info, settings, replace)

    # Only a virtual board gets past that check without Wi-Fi, and it needs none.
    for warning in firmware_settings.warnings(settings | {"wifi": True}):
        say(f"Warning: {warning}")
    with ExitStack() as stack:
        found = stack.enter_context(borrow_board(site, store, name, port))
        if settings["mqtt"] and wait_s:
            stack.enter_context(ensure_daemon(site, store, say))
        repl = connecting.connect(found, settings["board"], checked_image, say)
        repl, info, copied = put_firmware(repl, settings, check, say)
        with repl:
            if settings["mqtt"]:
                listen = first_report.database_listener(store, name, info.device)
            else:
                listen = first_report.serial_listener(settings)
            repl.restart()
        channels = None
        if wait_s:
            say("Verified. Waiting for the first report")
            names = list(site.nodes[name].channels)
            channels = first_report.wait(repl.port, listen, names, wait_s, say)
    return FlashResult(name, str(repl.port), info.device, info.runtime, copied, channels)


@contextmanager
def borrow_board(site: Site, store: Store, name: str, port: str | None) -> Iterator[Port | Path]:
    """The node's port or boot drive, which a running daemon leaves alone meanwhile."""
    node = site.nodes[name]
    taken = {other.serial_port for other in site.nodes.values() if other.serial_port}
    found = connecting.find_board(node.board, port or node.serial_port, taken)
    # The daemon knows a port by the site file's name for it, which may be a link.
    aliases = {each for each in taken if Path(each).resolve() == Path(str(found)).resolve()}
    with ExitStack() as stack:
        for each in sorted({str(found), node.serial_port or str(found), *aliases}):
            stack.enter_context(borrow_port(store, each))
        yield found


@contextmanager
def borrow_flashed_board(site: Site, store: Store, name: str, given: str | None) -> Iterator[Port]:
    """The port of a board that should already run its firmware."""
    with borrow_board(site, store, name, given) as found:
        if isinstance(found, Path):
            raise UserError(f"the board at {found} has no MicroPython; flash it first")
        yield found

"""Checks of the tools, the site, its broker and its boards. None of them disturbs a node."""

import socket
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Literal

from guardband.config import Site, load_site
from guardband.domain.durations import unix_ms
from guardband.errors import UserError
from guardband.provision import bundle, images, ports
from guardband.provision.monitor import daemon_is_running
from guardband.provision.node_settings import flash_settings, why_unreachable
from guardband.security import checks
from guardband.status import site_status
from guardband.store import Store, Unavailable
from guardband_node import settings as firmware_settings
from guardband_sim import SimulatorError
from guardband_sim.interpreter import find_interpreter

_CONNECT_TIMEOUT_S = 5


@dataclass(frozen=True)
class CheckResult:
    subject: str
    state: Literal["ok", "note", "problem"]
    detail: str


def examine(site_file: Path) -> Iterator[CheckResult]:
    yield from _simulator()
    yield from _tools()
    yield from _plugged_in()
    try:
        site = load_site(site_file)
    except (UserError, OSError) as error:
        yield CheckResult("site file", "problem" if site_file.exists() else "note", str(error))
        return
    yield CheckResult("site file", "ok", f"{site_file}; nodes: {len(site.nodes)}")
    try:
        for warning in checks.warnings(site, site_file, datetime.now(UTC)):
            yield CheckResult("access", "note", warning)
        with Store.open(site.database_url) as store:
            yield CheckResult("database", "ok", store.name)
            daemon_runs = daemon_is_running(store)
            if daemon_runs:
                yield CheckResult("daemon", "ok", "running")
            else:
                yield CheckResult("daemon", "note", "not running; start it with `guardband serve`")
            yield from _broker(site, daemon_runs)
            for name in site.nodes:
                yield from _settings(site, store, name)
            if daemon_runs:
                yield from _reporting(site, store)
    except (UserError, Unavailable, OSError) as fault:
        yield CheckResult("database", "problem", str(fault))


def _simulator() -> Iterator[CheckResult]:
    try:
        interpreter = find_interpreter()
    except SimulatorError as fault:
        yield CheckResult("simulator", "problem", str(fault))
        return
    if interpreter.runtime == "micropython":
        yield CheckResult("simulator", "ok", interpreter.path)
    else:
        yield CheckResult("simulator", "note", "uses CPython, as there is no MicroPython")


def _tools() -> Iterator[CheckResult]:
    for tool in ("esptool", "mpremote"):
        try:
            yield CheckResult(tool, "ok", metadata.version(tool))
        except metadata.PackageNotFoundError:
            yield CheckResult(tool, "problem", f"missing; `pip install {tool}`")
    try:
        yield CheckResult("mpy-cross", "ok", bundle.run_compiler("--version"))
    except (UserError, ImportError, OSError, SystemExit) as fault:
        yield CheckResult("mpy-cross", "problem", f"{fault}; install it again with pip")


def _plugged_in() -> Iterator[CheckResult]:
    found = ports.usb_ports()
    for name, about in found.items():
        problem = ports.why_unusable(name)
        yield CheckResult(name, "problem" if problem else "ok", problem or about)
    drives = [drive for board in ("pico", "pico2_w") for drive in images.boot_drives(board)]
    for drive in drives:
        yield CheckResult(
            str(drive), "note", "a Pico that waits for MicroPython; flash with --image"
        )
    if not found and not drives:
        yield CheckResult("USB", "note", "no board is plugged in, or its cable carries no data")


def _broker(site: Site, daemon_runs: bool) -> Iterator[CheckResult]:
    broker = site.broker
    host = broker.host or broker.bind
    if not broker.port:  # port 0 means any free port
        return
    where = f"{host}:{broker.port}"
    try:
        if broker.embedded and not daemon_runs:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            socket.create_server((host, broker.port), family=family).close()
            yield CheckResult("broker", "ok", f"{where} is free for the embedded broker")
        else:
            host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
            socket.create_connection((host, broker.port), _CONNECT_TIMEOUT_S).close()
            yield CheckResult("broker", "ok", f"{where} accepts connections")
    except OSError as fault:
        yield CheckResult("broker", "problem", f"{where}: {fault.strerror or fault}; see [broker]")


def _settings(site: Site, store: Store, name: str) -> Iterator[CheckResult]:
    try:
        settings = flash_settings(site, store, name)
    except (UserError, OSError) as error:
        yield CheckResult(name, "problem", str(error))
        return
    port = site.nodes[name].serial_port
    if unreachable := why_unreachable(settings):
        yield CheckResult(name, "problem", unreachable)
    elif port and (problem := ports.why_unusable(port)):
        yield CheckResult(name, "problem", f"{port}: {problem}")
    else:
        yield CheckResult(name, "ok", f"its settings suit the board ({settings['board']})")
    for warning in firmware_settings.warnings(settings | {"wifi": True}):
        yield CheckResult(name, "note", warning)


def _reporting(site: Site, store: Store) -> Iterator[CheckResult]:
    for node in site_status(site, store, unix_ms()):
        if node.state == "never_seen":
            yield CheckResult(
                node.name, "note", f"never reported; `guardband node flash {node.name}`"
            )
        else:
            yield CheckResult(node.name, "ok" if node.state == "online" else "problem", node.state)
        yield from (CheckResult(node.name, "problem", problem) for problem in node.problems)
        for channel in node.channels:
            if channel.state == "fault":
                detail = f"the sensor is {channel.reason}; check its wiring, and `plausible`"
                yield CheckResult(f"{node.name}/{channel.name}", "problem", detail)

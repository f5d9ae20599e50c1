"""Boots the node, and restarts the board after any failure."""

import asyncio
import json
import sys
import time

import machine

from guardband_node.board import POWER, Board
from guardband_node.heap import unload
from guardband_node.runtime.device import Device
from guardband_node.runtime.supervision import (
    NETWORK_TIMEOUT_MS,
    WATCHDOG_MS,
    BootCounter,
    RetryNormalBoot,
    Watchdog,
)
from guardband_node.storage import Folder, Storage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

SETTINGS_FILE = "settings.json"
STATE_FOLDER = "state"
# After a restart, a flashing tool gets this long to press Ctrl-C before the watchdog starts.
GRACE_MS = 3000
MAX_MEMORY_FAILURES = 10
MIN_UPTIME_FOR_RESTART_MS = 3_600_000


def main(clock: "Any" = time) -> None:
    """Returns to the REPL only if the settings are unusable, or on Ctrl-C."""
    try:
        settings = load_settings()
    except (OSError, ValueError) as error:
        print(f"guardband: cannot use {SETTINGS_FILE}: {error}")
        return
    board = Board(settings["board"], clock)
    after_power_on = board.reset_cause() == POWER
    storage = Storage(Folder(STATE_FOLDER))
    boots = BootCounter(storage, after_power_on)
    watchdog = device = None
    try:
        if not after_power_on:
            clock.sleep_ms(GRACE_MS)
        if settings["watchdog"]:
            timeout_ms = NETWORK_TIMEOUT_MS if settings["mqtt"] else WATCHDOG_MS
            watchdog = Watchdog(board.family, timeout_ms)
        device = Device(settings, board, storage, boots.safe_mode)
        del settings
        _supervise(device, boots, watchdog)
        asyncio.run(device.runtime.run())
    except KeyboardInterrupt:
        if watchdog:
            watchdog.keep_feeding()
        boots.reset_failures()
        _save(device)
        return
    except RetryNormalBoot:
        _save(device)
    except Exception as error:
        getattr(sys, "print_exception", print)(error)
        boots.record_crash(error)
        if not boots.safe_mode:
            _save(device)
    machine.reset()


def load_settings() -> dict:
    """The checked settings. The checks are then unloaded, to free their heap."""
    settings = _checked_settings()
    unload("guardband_node.settings")
    return settings


def _checked_settings() -> dict:
    from guardband_node.settings import check

    with open(SETTINGS_FILE, "rb") as file:
        text = file.read()
    return check(json.loads(text[3:] if text.startswith(b"\xef\xbb\xbf") else text))


def _supervise(device: Device, boots: BootCounter, watchdog: Watchdog | None) -> None:
    node = device.node
    if boots.last_crash:
        node.record("crash", 0, detail=boots.last_crash)

    def supervise(uptime_ms: int) -> None:
        boots.update(uptime_ms)
        # Only a restart defragments the heap. Quick restarts in a row would lead to safe mode.
        if (
            device.link.memory_failures >= MAX_MEMORY_FAILURES
            and uptime_ms >= MIN_UPTIME_FOR_RESTART_MS
        ):
            raise MemoryError("the link has no room")
        if watchdog:
            watchdog.feed_if_sampling(node, uptime_ms)

    device.runtime.after_each_step(supervise, WATCHDOG_MS // 8)


def _save(device: Device | None) -> None:
    try:
        if device:
            device.node.shut_down(device.clock.uptime_ms())
    except Exception as error:  # the restart matters more
        print(f"guardband: could not save the state: {error!r}")

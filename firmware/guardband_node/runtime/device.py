"""Puts a node together on a board: its drivers, its link and its controls."""

import gc
import os
import sys

from guardband_node import drivers
from guardband_node.board import Board
from guardband_node.links.link import Link
from guardband_node.node import Node
from guardband_node.runtime import Runtime, controls
from guardband_node.storage import Storage
from guardband_node.uptime import Uptime
from guardband_protocol.fields import SMALL_INT_MAX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Device:
    """In safe mode it touches no sensor, so that it can still tell the host what is wrong."""

    def __init__(self, settings: dict, board: Board, storage: Storage, safe_mode: bool) -> None:
        self._board = board
        # First: an ESP32's heap grows into whatever memory the radio has not yet taken.
        self._radio = _radio(settings) if settings["mqtt"] and settings["wifi"] else None
        sensors = {} if safe_mode else self._sensors(settings["channels"])
        boot = int.from_bytes(os.urandom(4), "big") & SMALL_INT_MAX
        try:
            self.node = Node(settings, sensors, storage, boot, board.device(), safe_mode)
        except Exception:
            if not safe_mode:
                raise
            # What is stored may be the very thing that fails.
            from guardband_node.memory_folder import MemoryFolder

            self.node = Node(settings, {}, Storage(MemoryFolder()), boot, board.device(), True)
        self.node.vitals = self._vitals
        self.clock = Uptime(board.clock)
        self.link = self._mqtt_link(settings) if settings["mqtt"] else self._serial_link(settings)
        self.runtime = Runtime(self.node, self.clock, self.link)
        self._wire_controls(settings)

    def _sensors(self, channels: list[dict]) -> dict:
        sensors = {}
        for channel in channels:
            try:
                if channel["sensor"]:
                    sensors[channel["name"]] = drivers.create(channel["sensor"], self._board)
            except Exception as error:  # that channel alone is dead
                print(f"guardband: no sensor for {channel['name']}: {error!r}")
        return sensors

    def _mqtt_link(self, settings: dict) -> Link:
        from guardband_node.links.mqtt import MqttLink

        link = MqttLink(self.node, settings, self.clock, self._radio)
        link.log = lambda text: print(f"guardband: {text}")
        return link

    def _serial_link(self, settings: dict) -> Link:
        from guardband_node.links.serial import SerialLink, StreamPort

        streams = [getattr(s.buffer, "raw", s.buffer) for s in (sys.stdin, sys.stdout)]
        return SerialLink(self.node, settings, self.clock, StreamPort(*streams))

    def _wire_controls(self, settings: dict) -> None:
        node, board = self.node, self._board
        chores: list = [controls.Relays(node, board).update]
        if settings["led"] is not None:
            chores.append(controls.Led(node, self.link, board.output(settings["led"], 0)).update)
        if settings["button"] is not None:
            chores.append(controls.Button(node, board.input(settings["button"])).update)
        if settings["mqtt"] and settings["mqtt"]["ca"]:
            from guardband_node.runtime.calendar import Calendar

            chores.append(Calendar(node, self.link, board, settings["made_unix_s"]).update)
        for chore in chores:
            self.runtime.after_each_step(chore, controls.INTERVAL_MS)

    def _vitals(self) -> dict:
        gc.collect()
        return {
            "heap_free_bytes": gc.mem_free() if hasattr(gc, "mem_free") else None,
            "rssi_dbm": self._radio.rssi_dbm() if self._radio else None,
            "reset_cause": self._board.reset_cause(),
        }


def _radio(settings: dict) -> "Any":
    from guardband_node.links.wifi import Radio

    return Radio(settings["wifi"], settings["node"])

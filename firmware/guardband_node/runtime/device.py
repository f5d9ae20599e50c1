"""Assembles a node on a board, with its drivers, its link and its controls."""

import gc
import os
import sys

from guardband_node import drivers
from guardband_node.board import Board
from guardband_node.links.link import Link
from guardband_node.node import Node
from guardband_node.runtime import controls
from guardband_node.runtime.loop import Runtime
from guardband_node.storage import Storage
from guardband_node.uptime import Uptime
from guardband_protocol.fields import SMALL_INT_MAX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Device:
    """In safe mode it loads no driver, so that the node can still report what is wrong."""

    def __init__(self, settings: dict, board: Board, storage: Storage, safe_mode: bool) -> None:
        self._board = board
        # The radio comes first, because an ESP32's heap grows into memory that the radio needs.
        self._radio = _radio(settings) if settings["mqtt"] and settings["wifi"] else None
        sensors = {} if safe_mode else self._sensors(settings["channels"])
        boot = int.from_bytes(os.urandom(4), "big") & SMALL_INT_MAX
        try:
            self.node = Node(settings, sensors, storage, boot, board.device(), safe_mode)
        except Exception:
            if not safe_mode:
                raise
            # The stored state may be the cause of the failure.
            from guardband_node.memory_folder import MemoryFolder

            self.node = Node(settings, {}, Storage(MemoryFolder()), boot, board.device(), True)
        self.node.board_health = self._board_health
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
            except Exception as error:  # only that channel gets a fault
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
        callbacks: list = [controls.Relays(node, board).update]
        if settings["led"] is not None:
            callbacks.append(controls.Led(node, self.link, board.output(settings["led"], 0)).update)
        if settings["button"] is not None:
            callbacks.append(controls.Button(node, board.input(settings["button"])).update)
        if settings["mqtt"] and settings["mqtt"]["ca"]:
            from guardband_node.runtime.real_time_clock import RealTimeClock

            callbacks.append(RealTimeClock(node, self.link, board, settings["made_unix_s"]).update)
        for callback in callbacks:
            self.runtime.after_each_step(callback, controls.INTERVAL_MS)

    def _board_health(self) -> dict:
        gc.collect()
        return {
            "heap_free_bytes": gc.mem_free() if hasattr(gc, "mem_free") else None,
            "rssi_dbm": self._radio.rssi_dbm() if self._radio else None,
            "reset_cause": self._board.reset_cause(),
        }


def _radio(settings: dict) -> "Any":
    from guardband_node.links.wifi import Radio

    return Radio(settings["wifi"], settings["node"])

"""Joins the Wi-Fi network, and rejoins it when it is lost."""

import asyncio

import network

JOIN_POLLS = 120
POLL_S = 0.25
ATTEMPTS_PER_RESTART = 5


class Radio:
    def __init__(self, wifi: dict, node_name: str) -> None:
        self._wifi = wifi
        self._hostname = node_name.replace("_", "-")[:32]
        self._station = network.WLAN(network.WLAN.IF_STA)
        self._attempts = 0  # since the broker was last reached

    def is_joined(self) -> bool:
        return self._station.isconnected()

    def rssi_dbm(self) -> int | None:
        try:
            return self._station.status("rssi") if self.is_joined() else None
        except OSError:
            return None

    def reset_attempts(self) -> None:
        self._attempts = 0

    async def join(self) -> None:
        """Returns once joined, or raises OSError. Call it before each attempt to connect."""
        station = self._station
        self._attempts += 1
        if self._attempts % ATTEMPTS_PER_RESTART == 0:
            station.active(False)  # a radio can report a connection but pass no data
            await asyncio.sleep(POLL_S)
        elif self.is_joined():
            return
        if station.active():
            station.disconnect()  # an ESP32 refuses to connect while it is still trying
        else:
            self._switch_on()
        station.connect(self._wifi["ssid"], self._wifi["password"])
        for _ in range(JOIN_POLLS):
            if self.is_joined():
                return
            await asyncio.sleep(POLL_S)
        raise OSError(f"cannot join the Wi-Fi {self._wifi['ssid']}: status {station.status()}")

    def _switch_on(self) -> None:
        if self._wifi["country"]:
            network.country(self._wifi["country"])
        network.hostname(self._hostname)
        self._station.active(True)
        # Power saving delays and loses packets, and a node has mains power.
        self._station.config(pm=self._station.PM_NONE)

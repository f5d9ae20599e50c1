import asyncio

from guardband_node.links.link import Backoff
from guardband_node.links.mqtt import MqttLink
from guardband_node.runtime import Runtime
from guardband_node.uptime import Uptime
from guardband_sim.hardware import Circuit, install
from tests.support.node_rig import Rig


def run_offline(in_range, is_done):
    """Runs a node whose every connection fails. Returns the rig, the Wi-Fi and the attempts."""
    circuit = Circuit("esp32")
    circuit.wifi.in_range = in_range
    install(circuit)
    from guardband_node.links import wifi

    rig = Rig(mqtt={"host": "127.0.0.1"}, channels=[{"name": "x", "period_ms": 5}])
    radio = wifi.Radio({"ssid": "plant", "password": None, "country": "DE"}, "pump_" + "1" * 40)
    clock, attempts = Uptime(), []

    async def refuse():
        attempts.append(radio.is_joined())
        raise OSError("no route")

    async def main():
        link = MqttLink(rig.node, rig.settings, clock, radio)
        link.reconnect_backoff = Backoff(1, 1)
        link._connection.open = refuse
        rig.sensors["x"].value = 9
        running = asyncio.create_task(Runtime(rig.node, clock, link).run())
        while not is_done(circuit.wifi, attempts):
            assert clock.uptime_ms() < 60_000
            await asyncio.sleep(0.002)
        running.cancel()
        await asyncio.sleep(0.01)
        return link.last_error

    waits = wifi.JOIN_POLLS, wifi.POLL_S
    wifi.JOIN_POLLS, wifi.POLL_S = 2, 0.001
    try:
        error = asyncio.run(main())
    finally:
        wifi.JOIN_POLLS, wifi.POLL_S = waits
    assert rig.node.channel_set.channels[0].verdict == "main" and rig.node.sampler.next_due_ms > 5
    return circuit.wifi, attempts, error


def test_without_wifi_no_name_is_looked_up_and_the_node_keeps_voting():
    air, attempts, error = run_offline(False, lambda air, _: air.radio_starts >= 3)
    assert attempts == [] and "cannot join the Wi-Fi plant" in error and air.country == "DE"


def test_a_radio_that_is_joined_and_carries_nothing_is_restarted():
    _, attempts, _ = run_offline(True, lambda air, _: air.radio_starts >= 3)
    assert len(attempts) >= 9 and all(attempts)


def test_the_node_rejoins_when_the_network_returns():
    def is_done(air, attempts):
        air.in_range = air.radio_starts >= 2
        return attempts

    assert run_offline(False, is_done)[1][0] is True

"""The board's whole program against a real broker, under both interpreters."""

import base64
import datetime
import ipaddress
import json
import signal
import subprocess
import time

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from guardband_protocol import codec, topics, uplink
from tests.support import micropython
from tests.support.brokers import LOOPBACK, Client, Mosquitto
from tests.support.needs import free_port, program
from tests.support.node_process import INTERPRETERS, NodeProcess
from tests.support.node_rig import given_settings
from tests.support.waiting import until

CHANNEL = {"name": "x", "period_ms": 50, "sensor": {"type": "voltage", "pin": 26, "scale": 2}}
TIGHTER = {"version": 7, "channels": {"x": {"nominal": 1, "high": {"main": 8, "preventive": 2}}}}


@pytest.fixture(params=INTERPRETERS)
def start_node(request, tmp_path):
    def start(port, **mqtt):
        settings = given_settings(
            board="pico_w",
            mqtt={"host": LOOPBACK, "port": port, **mqtt},
            wifi={"ssid": "plant"},
            report_ms=100,
            health_ms=200,
            channels=[CHANNEL],
        )
        return NodeProcess(request.param, tmp_path, settings)

    return start


class Host(Client):
    def __init__(self, port):
        super().__init__(port, topics.up("pump", "+"))

    def messages(self, kind):
        return [uplink.decode("pump", kind, m.payload) for m in self.on(topics.up("pump", kind))]

    def send(self, kind, message, retain=False):
        self.publish(topics.down("pump", kind), codec.encode(message), retain)

    def has_version(self, version):
        return any(reported["version"] == version for reported in self.messages("reported"))

    def acknowledged(self):
        """The reports so far, each of which is now acknowledged."""
        reports = self.messages("report")
        if reports:
            seqs = sorted({report["seq"] for report in reports})[-100:]
            self.send("ack", {"boot": reports[-1]["boot"], "seqs": seqs})
        return reports


def test_a_node_reports_applies_tolerances_and_leaves_its_last_will(start_node, tmp_path):
    with Mosquitto(tmp_path) as broker, Host(broker.port) as host:
        host.publish(topics.down("pump", "serviced"), b" " * 100_000, retain=True)
        host.send("desired", TIGHTER, retain=True)
        with start_node(broker.port) as node:
            until(lambda: host.has_version(7))
            question = until(lambda: host.messages("time"))[-1]
            host.send("time", question | {"unix_ms": time.time_ns() // 1_000_000})
            until(lambda: [report["seq"] for report in host.messages("report")].count(0) > 1)
            reports = until(
                lambda: [r for r in host.acknowledged() if r["oldest"] and "epoch_ms" in r]
            )
            node.console()
        until(lambda: not host.messages("presence")[-1]["online"])
        assert reports[-1]["readings"]["x"][0][1] == pytest.approx(3, abs=0.05)
        assert [p["online"] for p in host.messages("presence")] == [True, False]
        assert host.messages("health")[0]["rssi_dbm"] == -60
        with Client(broker.port, topics.up("pump", "+")) as late:
            retained = late.wait_for(topics.up("pump", "reported"))
        assert json.loads(retained.payload)["version"] == 7


def test_a_stalled_or_restarted_broker_costs_no_reading(start_node, tmp_path):
    if not hasattr(signal, "SIGSTOP"):
        pytest.skip("needs a way to stall a process")
    with Mosquitto(tmp_path) as broker, Host(broker.port) as host:
        with start_node(broker.port, keepalive_s=1) as node:
            until(lambda: host.messages("report"))
            broker.process.send_signal(signal.SIGSTOP)
            until(lambda: b"stopped answering" in node.console())
            broker.kill()
            before = max(report["seq"] for report in host.messages("report"))
            broker.start()
            until(lambda: host.acknowledged()[-1]["oldest"] > before + 1)
            last = host.messages("report")[-1]
            until(lambda: host.acknowledged()[-1]["oldest"] > last["seq"])
            last_ms = last["readings"]["x"][-1][0]
            health = until(lambda: [h for h in host.messages("health") if h["uptime_ms"] > last_ms])
        reports = {r["seq"]: r for r in host.messages("report") if r["seq"] <= last["seq"]}
    times = [at_ms for seq in sorted(reports) for at_ms, _ in reports[seq]["readings"]["x"]]
    assert times == sorted(set(times))
    assert len(times) + health[0]["missed_samples"] > last_ms // 50 - times[0] // 50


def test_credentials(start_node, tmp_path):
    passwords = tmp_path / "passwords"
    subprocess.run(
        [program("mosquitto_passwd"), "-c", "-b", passwords, "pump", "sésame"], check=True
    )
    with Mosquitto(tmp_path, f"password_file {passwords}") as broker, Host(broker.port) as host:
        with start_node(broker.port, user="pump", password="guess") as node:
            until(lambda: b"the broker refused" in node.console())
            assert b"guess" not in node.console() and not host.received
        with start_node(broker.port, user="pump", password="sésame"):
            until(lambda: host.messages("report"))


def certificate(folder, name, issuer=None):
    """Writes NAME.pem and NAME.key. Without an issuer it is an authority."""
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    signer, issuer_name = (issuer[1], issuer[0].subject) if issuer else (key, subject)
    builder = x509.CertificateBuilder(
        issuer_name, subject, key.public_key(), 1, now - day, now + day
    )
    builder = builder.add_extension(x509.BasicConstraints(not issuer, None), True)
    if issuer:
        names = [x509.DNSName(name), x509.IPAddress(ipaddress.ip_address(LOOPBACK))]
        builder = builder.add_extension(x509.SubjectAlternativeName(names), False)
    signed = builder.sign(signer, hashes.SHA256())
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    (folder / f"{name}.pem").write_bytes(signed.public_bytes(pem))
    (folder / f"{name}.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    )
    return signed, key


def as_setting(authority):
    return base64.b64encode(authority[0].public_bytes(serialization.Encoding.DER)).decode()


def tls_listener(folder):
    """The authority, the port and Mosquitto's lines for it."""
    site, port = certificate(folder, "site"), free_port()
    certificate(folder, "broker", site)
    files = [f"certfile {folder / 'broker.pem'}", f"keyfile {folder / 'broker.key'}"]
    return site, port, [f"listener {port} {LOOPBACK}", *files]


def test_tls_is_verified(start_node, tmp_path):
    site, port, listener = tls_listener(tmp_path)
    stranger = certificate(tmp_path, "other")
    with Mosquitto(tmp_path, *listener) as broker, Host(broker.port) as host:
        host.send("desired", TIGHTER | {"padding": "a" * 5000}, retain=True)
        for authority, name in ((stranger, "broker"), (site, "another-name")):
            with start_node(port, ca=as_setting(authority), tls_name=name) as node:
                until(lambda: b"certificate" in node.console().lower())
        assert not host.received
        with start_node(port, ca=as_setting(site), tls_name="broker"):
            until(lambda: host.has_version(7) and host.messages("report"))
        host.received.clear()
        with start_node(port, ca=as_setting(site)):  # by its address
            until(lambda: host.messages("time"))


TLS_SOAK = """
import asyncio, gc
from guardband_node.links.mqtt import MqttLink
from guardband_node.uptime import Uptime
from tests.support.node_rig import Rig

async def main():
    rig, used = Rig(mqtt=OPTIONS), []
    link = MqttLink(rig.node, rig.settings, Uptime())
    for _ in range(25):
        task = asyncio.create_task(link.run())
        while not link.online:
            assert link.last_error is None, link.last_error
            await asyncio.sleep_ms(1)
        task.cancel()
        await asyncio.sleep_ms(5)
        gc.collect()
        used.append(gc.mem_alloc())
    print(min(used[-10:]) - min(used[5:15]))

asyncio.run(main())
"""


def test_tls_reconnections_leak_nothing(tmp_path):
    site, port, listener = tls_listener(tmp_path)
    options = {"host": LOOPBACK, "port": port, "ca": as_setting(site)}
    with Mosquitto(tmp_path, *listener):
        assert int(micropython.run("-c", f"OPTIONS = {options}{TLS_SOAK}")) < 1024

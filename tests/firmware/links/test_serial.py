"""The board's whole program on its console, under both interpreters."""

import select

import pytest

from guardband_protocol import codec, framing, topics, uplink
from tests.support.node_process import INTERPRETERS, NodeProcess
from tests.support.node_rig import given_settings
from tests.support.waiting import until

pytestmark = [
    pytest.mark.parametrize("interpreter", INTERPRETERS),
    pytest.mark.skipif(not hasattr(select, "poll"), reason="needs select.poll"),
]

CHANNEL = {"name": "x", "period_ms": 20, "sensor": {"type": "voltage", "pin": 26}}


class SerialNode(NodeProcess):
    def __init__(self, interpreter, folder, **changes):
        settings = given_settings(board="pico", report_ms=100, health_ms=200, channels=[CHANNEL])
        super().__init__(interpreter, folder, settings | changes)

    def messages(self, kind):
        frames = framing.FrameReader().feed(self.console())
        wanted = topics.up("pump", kind)
        return [
            uplink.decode("pump", kind, payload) for topic, payload in frames if topic == wanted
        ]

    def send(self, kind, message, node="pump"):
        self.process.stdin.write(framing.frame(topics.down(node, kind), codec.encode(message)))

    def verdicts(self):
        """Acknowledges the reports so far, and returns their verdicts."""
        reports = {report["seq"]: report for report in self.messages("report")}
        if reports:
            self.send("ack", {"boot": reports[0]["boot"], "seqs": list(reports)[-20:]})
        return [c["verdict"] for seq in sorted(reports) for c in reports[seq].get("verdicts", ())]


def test_reports_repeat_until_acknowledged_and_noise_stops_nothing(interpreter, tmp_path):
    with SerialNode(interpreter, tmp_path) as node:
        until(lambda: [report["seq"] for report in node.messages("report")].count(0) > 1)
        node.process.stdin.write(b"\xff\x00noise~guardband/pump/down/ack {")
        node.send("desired", {"version": 9, "channels": {}}, node="another")
        node.send("inject", {"samples": {"x": [9]}})  # the settings do not allow it
        node.send("desired", {"version": 2, "channels": {}})
        until(lambda: node.messages("reported")[-1]["version"] == 2)
        until(lambda: node.messages("health")[-1]["refused_messages"] == 2)
        until(lambda: node.verdicts() == ["ok"] and node.messages("report")[-1]["oldest"])
        until(lambda: len(node.messages("presence")) > 1)


def test_injected_samples_stand_in_for_the_sensor(interpreter, tmp_path):
    with SerialNode(interpreter, tmp_path, inject=True) as node:
        until(node.verdicts)
        node.send("inject", {"samples": {"x": [1], "y": [1]}})
        node.send("inject", {"samples": {"x": [6, 9, None]}})
        until(lambda: node.verdicts() == ["ok", "preventive", "main", "fault"])
        node.send("inject", {"samples": {"x": []}})
        until(lambda: node.verdicts()[-1] == "ok")
        until(lambda: node.messages("health")[-1]["refused_messages"] == 1)

"""The program of one node's process: a JSON command in, a JSON status out. See `processes`.

It ends when its parent dies. Between commands it reads its standard input, which then closes.
During a command it keeps writing to its standard output, which then fails.
"""

import asyncio
import json
import sys

from guardband_node.links.mqtt import MqttLink
from guardband_node.storage import Folder, Storage
from guardband_sim.fleet import STEP_LOG_FILE
from guardband_sim.fleet.sim_node import SimNode

_FIRST_PAUSE_S = 0.002
_MAX_PAUSE_S = 0.05


async def main() -> None:
    start = _read_command()
    sim_node = SimNode(start["spec"], Storage(Folder("state")), start["step"], start["boots"])
    link = MqttLink(sim_node.node, sim_node.settings, sim_node)
    link.log = _write_line
    link_task = asyncio.create_task(link.run())
    while not link_task.done():
        # This blocks the link too, so it never asks for the time while simulated time jumps.
        command = _read_command()
        _take_steps(sim_node, command["steps"])
        link.wake()
        await _wait_until_settled(sim_node, command["version"], command["timeout_s"])
        status = sim_node.status(command["version"])
        status["link_error"] = None if link.online else str(link.last_error)
        _write_line(json.dumps(status))
    await link_task


def _take_steps(sim_node: SimNode, steps: int) -> None:
    lines = [json.dumps(sim_node.take_step()) + "\n" for _ in range(steps)]
    with open(STEP_LOG_FILE, "ab") as step_log:
        step_log.write("".join(lines).encode())
    sim_node.node.flush()


async def _wait_until_settled(sim_node: SimNode, version: int, timeout_s: float) -> None:
    pause_s = _FIRST_PAUSE_S
    while True:
        await asyncio.sleep(pause_s)
        timeout_s -= pause_s
        if sim_node.is_settled(version) or timeout_s <= 0:
            return
        pause_s = min(_MAX_PAUSE_S, pause_s * 1.3)
        if pause_s == _MAX_PAUSE_S:
            _write_line("")  # fails if the parent has died


def _read_command() -> dict:
    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):
        raise SystemExit
    return json.loads(line)


def _write_line(line: str) -> None:
    sys.stdout.buffer.write(line.encode() + b"\n")
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    asyncio.run(main())

"""Runs a simulation at a speed that a person can follow."""

import math
import time
from typing import NoReturn

from guardband.demo.display import Display
from guardband.demo.simulation import Simulation

LEARNING_PHASE_S = 20.0  # without the time that refits take
SLOW_STEP_S = 1.5

_MIN_FRAME_S = 0.1
_SYNC_PERIOD_S = 0.25
_MAX_STEPS_TO_ALARM = 400


def learn(simulation: Simulation, display: Display, steps_per_s: float | None) -> None:
    """Run the learning phase. A slow computer draws fewer frames, and takes the same time."""
    steps_per_s = steps_per_s or simulation.scenario.steps / LEARNING_PHASE_S
    frame_s = _MIN_FRAME_S
    while simulation.is_learning:
        while simulation.steps_to_refit:
            began_s = time.monotonic()
            steps = math.ceil(min(simulation.steps_to_refit, frame_s * steps_per_s))
            simulation.advance(steps)
            display.update()
            frame_s = max(_MIN_FRAME_S, time.monotonic() - began_s)
            _wait_until(simulation, began_s + steps / steps_per_s)
        display.show_refit()
        simulation.refit()
        display.update()


def run_slowly(simulation: Simulation, display: Display) -> NoReturn:
    """Keep the site running for the dashboard. A recorded history has nothing left to play."""
    if simulation.scenario.manual_part:
        _advance_to_new_alarm(simulation)
    display.show_learning_done()
    while True:
        _wait_until(simulation, time.monotonic() + SLOW_STEP_S)
        if not simulation.scenario.is_recorded:
            simulation.advance(1)
            if not simulation.steps_to_refit:
                display.show_refit()
                simulation.refit()
        display.update()


def _advance_to_new_alarm(simulation: Simulation) -> None:
    """A new alarm gives the user the most time to answer it before the crew does."""
    for _ in range(_MAX_STEPS_TO_ALARM):
        before = simulation.scoreboard.awaiting_service
        simulation.advance(1)
        if any(node not in before for node in simulation.scoreboard.awaiting_service):
            return


def _wait_until(simulation: Simulation, until_s: float) -> None:
    """Nodes receive messages only while the fleet runs, so keep syncing during the wait."""
    while until_s - time.monotonic() > _SYNC_PERIOD_S:
        time.sleep(_SYNC_PERIOD_S)
        simulation.sync()
    time.sleep(max(0.0, until_s - time.monotonic()))

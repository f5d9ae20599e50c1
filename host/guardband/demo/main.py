"""Runs a demo from its start to its summary, and cleans up however it ends."""

import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from rich.console import Console

from guardband.daemon.tasks import standard_tasks
from guardband.demo import pacing
from guardband.demo.display import LiveDisplay, LogDisplay
from guardband.demo.scenario import Scenario
from guardband.demo.simulation import Simulation, open_simulation
from guardband.demo.summary import DemoSummary, describe_fleet
from guardband.errors import UserError
from guardband.provision import Say
from guardband_sim import SimulatorError
from guardband_sim.interpreter import CPYTHON, Interpreter, find_interpreter

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # no system has all four


def run_headless(scenario: Scenario, keep: Path | None, say: Say) -> DemoSummary:
    """Run the learning phase at full speed, without a dashboard."""
    interpreter = _find_interpreter(say)
    scenario = replace(scenario, manual_part=None)
    with _workspace(keep) as folder, open_simulation(scenario, folder, interpreter) as simulation:
        fleet = _fleet_caption(simulation, interpreter)
        simulation.learn(after_refit=LogDisplay(say, simulation.scoreboard, fleet, None).update)
        return _summary(simulation, interpreter)


def run_with_dashboard(
    scenario: Scenario,
    keep: Path | None,
    steps_per_s: float | None,
    say: Say,
    show_summary: Callable[[DemoSummary], None],
) -> None:
    """Run until Ctrl-C. The summary follows the live view, or else the learning phase."""
    # Imported here, because they take a second to load and a headless demo needs neither.
    from guardband.tuning.task import TuningTask
    from guardband.web.server import Dashboard

    interpreter = _find_interpreter(say)
    # The simulation calls the tuner itself, at fixed steps.
    tasks = [task for task in standard_tasks() if not isinstance(task, TuningTask)]
    dashboard = next(task for task in tasks if isinstance(task, Dashboard))
    console = Console(stderr=True, highlight=False)
    with (
        _workspace(keep) as folder,
        open_simulation(scenario, folder, interpreter, tasks) as simulation,
    ):
        shown = simulation.scoreboard, _fleet_caption(simulation, interpreter), dashboard.url
        if console.is_terminal and not console.is_dumb_terminal:
            with LiveDisplay(console, *shown) as live, suppress(KeyboardInterrupt):
                pacing.learn(simulation, live, steps_per_s)
                pacing.run_slowly(simulation, live)
            show_summary(_summary(simulation, interpreter))
        else:
            log = LogDisplay(say, *shown)
            pacing.learn(simulation, log, steps_per_s)
            show_summary(_summary(simulation, interpreter))
            with suppress(KeyboardInterrupt):
                pacing.run_slowly(simulation, log)


def _fleet_caption(simulation: Simulation, interpreter: Interpreter) -> str:
    return f"{describe_fleet(simulation.scoreboard, interpreter.runtime)} over MQTT"


def _summary(simulation: Simulation, interpreter: Interpreter) -> DemoSummary:
    return DemoSummary(simulation.scoreboard, interpreter.runtime, simulation.updates_applied())


def _find_interpreter(say: Say) -> Interpreter:
    try:
        interpreter = find_interpreter()
    except SimulatorError as error:
        raise UserError(str(error)) from None
    if interpreter is CPYTHON:
        say("MicroPython is not installed here, so the same firmware runs under CPython.")
    return interpreter


@contextmanager
def _workspace(keep: Path | None) -> Iterator[Path]:
    if keep is None:
        with tempfile.TemporaryDirectory("", "guardband-", ignore_cleanup_errors=True) as folder:
            yield Path(folder)
        return
    if keep.exists() and (not keep.is_dir() or any(keep.iterdir())):
        raise UserError(f"--keep needs a new or empty folder, and {keep} is neither")
    keep.mkdir(parents=True, exist_ok=True)
    yield keep


@contextmanager
def interrupt_on_signal() -> Iterator[None]:
    """The first stop signal raises KeyboardInterrupt. Later ones must not interrupt the cleanup."""
    received = []

    def interrupt(number: int, _frame: object) -> None:
        received.append(number)
        if len(received) == 1:
            raise KeyboardInterrupt

    in_main_thread = threading.current_thread() is threading.main_thread()
    signals = [each for each in signal.Signals if each.name in _STOP_SIGNALS and in_main_thread]
    previous = {each: signal.signal(each, interrupt) for each in signals}
    try:
        yield
    finally:
        for each, handler in previous.items():
            signal.signal(each, handler)

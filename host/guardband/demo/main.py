"""Runs a demo from start to summary, however it is ended."""

import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import typer
from rich.console import Console

from guardband.background import BackgroundTask
from guardband.cli.output import print_json, warn
from guardband.cli.serve import standard_tasks
from guardband.demo import speed as pace
from guardband.demo import summary, words
from guardband.demo.display import Printout, Screen
from guardband.demo.runner import Course
from guardband.demo.scenario import Scenario
from guardband.demo.setup import staged
from guardband.errors import UserError
from guardband.tuning.task import Tuning
from guardband_sim import SimulatorError
from guardband_sim.interpreter import CPYTHON, Interpreter, find_interpreter

INTERRUPTED = 130

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@dataclass(frozen=True)
class Options:
    headless: bool
    as_json: bool
    speed: float | None
    keep: Path | None


def show(scenario: Scenario, options: Options) -> None:
    interpreter = _interpreter()
    # The course calls the tuner itself, at fixed steps.
    tasks = [] if options.headless else standard_tasks()
    tasks = [each for each in tasks if not isinstance(each, Tuning)]
    if not any(hasattr(each, "url") for each in tasks):
        scenario = replace(scenario, visitors_part=None)
    try:
        with (
            _signals_interrupt(),
            _workspace(options.keep) as folder,
            staged(scenario, folder, interpreter, tasks) as course,
        ):
            _play(course, interpreter.runtime, _address(tasks), options)
    except KeyboardInterrupt:
        warn("Interrupted before the end of the course.")
        raise typer.Exit(INTERRUPTED) from None
    except SimulatorError as error:
        warn(f"guardband: {error}")
        raise typer.Exit(1) from None
    if options.keep:
        warn(f"The site is kept: try `guardband status --site {options.keep / 'guardband.toml'}`.")


def _play(course: Course, runtime: str, address: str | None, options: Options) -> None:
    nodes = words.counted(len(course.site.nodes), f"{words.RUNTIMES[runtime]} node")
    wiring = f"{nodes} over MQTT"
    console = Console(stderr=True, highlight=False)
    if console.is_terminal and not console.is_dumb_terminal and not options.headless:
        with Screen(console, course.ledger, wiring, address) as screen, suppress(KeyboardInterrupt):
            pace.learn(course, screen, options.speed)
            pace.run_on(course, screen)
        _summarise(course, runtime, options)
        return
    printout = Printout(course.ledger, wiring, address)
    if options.headless:
        pace.hurry(course, printout)
    else:
        pace.learn(course, printout, options.speed)
    _summarise(course, runtime, options)
    if not options.headless:
        with suppress(KeyboardInterrupt):
            pace.run_on(course, printout)


def _summarise(course: Course, runtime: str, options: Options) -> None:
    result = course.ledger, runtime, course.updates_applied()
    if options.as_json:
        print_json(summary.document(*result))
    else:
        Console(highlight=False).print(summary.report(*result))
    sys.stdout.flush()


def _interpreter() -> Interpreter:
    try:
        interpreter = find_interpreter()
    except SimulatorError as error:
        raise UserError(str(error)) from None
    if interpreter is CPYTHON:
        warn("MicroPython is not installed here, so the same firmware runs under CPython.")
    return interpreter


def _address(tasks: list[BackgroundTask]) -> str | None:
    """The dashboard's, once it has started."""
    return next((each.url for each in tasks if hasattr(each, "url")), None)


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
def _signals_interrupt() -> Iterator[None]:
    """The first request to end is a KeyboardInterrupt. Later ones would cut the tidying short."""
    requests = []

    def interrupt(number: int, _frame: object) -> None:
        requests.append(number)
        if len(requests) == 1:
            raise KeyboardInterrupt

    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)]
    before = {number: signal.signal(number, interrupt) for number in numbers if in_main_thread}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

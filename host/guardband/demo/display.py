"""Shows a running demo on standard error: the live view on a terminal, and otherwise log lines."""

from typing import Protocol, Self

from rich.console import Console
from rich.live import Live

from guardband.demo import live_view, summary
from guardband.demo.scoreboard import Scoreboard
from guardband.provision import Say


class Display(Protocol):
    def update(self) -> None:
        """The scoreboard has changed."""

    def show_refit(self) -> None:
        """The plant is paused while the host refits."""

    def show_learning_done(self) -> None:
        """From here on, the site runs slowly until it is stopped."""


class LogDisplay(Display):
    def __init__(self, say: Say, scoreboard: Scoreboard, fleet: str, url: str | None) -> None:
        self._say = say
        self._scoreboard = scoreboard
        self._shown = {score: score.start for score in scoreboard.parts}
        say(f"Running {fleet}.")
        if url:
            say(f"Dashboard: {url}")

    def update(self) -> None:
        for score, shown in self._shown.items():
            if score.newest != shown:
                self._shown[score] = score.newest
                when, part = summary.elapsed(self._scoreboard), score.part
                tolerance = score.newest.describe(part.unit)
                self._say(f"{when}: nodes confirm the limit on {part.channel}: {tolerance}")

    def show_refit(self) -> None:
        pass

    def show_learning_done(self) -> None:
        self._say(f"{_next_step(self._scoreboard)} Ctrl-C ends the demo.")


class LiveDisplay(Display):
    def __init__(
        self, console: Console, scoreboard: Scoreboard, fleet: str, url: str | None
    ) -> None:
        self._scoreboard = scoreboard
        self._fleet = fleet
        self._url = url
        self._is_learning = True
        self._live = Live(console=console, screen=True, auto_refresh=False)

    def __enter__(self) -> Self:
        self._scoreboard.totals()  # slow the first time, and the screen would be blank meanwhile
        self._live.start()
        self.update()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def update(self) -> None:
        self._draw("The host is listening." if self._is_learning else _next_step(self._scoreboard))

    def show_refit(self) -> None:
        self._draw("The host is refitting.")

    def show_learning_done(self) -> None:
        self._is_learning = False
        self.update()

    def _draw(self, activity: str) -> None:
        footer = f"{activity} Ctrl-C ends with a summary."
        captions = live_view.Captions(self._fleet, self._url, footer)
        frame = live_view.frame(self._scoreboard, captions, *self._live.console.size)
        self._live.update(frame, refresh=True)


def _next_step(scoreboard: Scoreboard) -> str:
    """What the user can do after the learning phase."""
    scenario, waiting = scoreboard.scenario, scoreboard.awaiting_service
    if scenario.manual_part and waiting:
        return f"The {scenario.manual_part.name} of {waiting[0]} is yours to service."
    return "The history has ended." if scenario.is_recorded else "The plant continues slowly."

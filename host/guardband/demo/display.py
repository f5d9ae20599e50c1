"""Who is watching: a terminal gets the live view, and anything else gets lines. Both on stderr."""

from typing import Self

from rich.console import Console
from rich.live import Live

from guardband.cli.output import warn
from guardband.demo import view, words
from guardband.demo.scoreboard import Ledger


class Audience:
    def update(self) -> None:
        """The ledger has news."""

    def refitting(self) -> None:
        """The plant stands still for a moment while the host thinks."""

    def course_is_over(self) -> None:
        """The site now runs on until it is stopped."""


class Printout(Audience):
    def __init__(self, ledger: Ledger, wiring: str, address: str | None) -> None:
        self._ledger = ledger
        self._told = {account.part.name: account.start for account in ledger.accounts}
        warn(f"Running {wiring}.")
        if address:
            warn(f"Dashboard: {address}")

    def update(self) -> None:
        for account in self._ledger.accounts:
            part, tolerance = account.part, account.newest
            if tolerance != self._told[part.name]:
                self._told[part.name] = tolerance
                warn(
                    f"{words.elapsed(self._ledger)}: nodes confirm the limit on {part.channel} at "
                    f"{words.limit(part, tolerance)} ({words.filtering(tolerance)})"
                )

    def course_is_over(self) -> None:
        warn(f"{words.invitation(self._ledger)} Ctrl-C ends the demo.")


class Screen(Audience):
    def __init__(self, console: Console, ledger: Ledger, wiring: str, address: str | None) -> None:
        self._ledger = ledger
        self._wiring = wiring
        self._address = address
        self._is_over = False
        self._live = Live(console=console, screen=True, auto_refresh=False)

    def __enter__(self) -> Self:
        self._ledger.totals()  # slow the first time, and the screen would stay blank meanwhile
        self._live.start()
        self.update()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def update(self) -> None:
        self._draw(words.invitation(self._ledger) if self._is_over else "The host is listening.")

    def refitting(self) -> None:
        self._draw("The host is refitting.")

    def course_is_over(self) -> None:
        self._is_over = True
        self.update()

    def _draw(self, doing: str) -> None:
        captions = view.Captions(
            self._wiring, self._address, f"{doing} Ctrl-C ends with a summary."
        )
        self._live.update(
            view.screen(self._ledger, captions, *self._live.console.size), refresh=True
        )

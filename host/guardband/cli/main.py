"""Entry point: load the module behind the command, and turn users' mistakes into exit code 2."""

import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from guardband.cli.output import warn
from guardband.errors import UserError

# What a shell reports for SIGINT and SIGPIPE.
_INTERRUPTED = 130
_BROKEN_PIPE = 141

# Each command's module and its summary. With this table, `--help` need not import any of them.
COMMANDS: dict[str, tuple[str, str | None]] = {
    "demo": ("demo", "Watch a simulated fleet learn its own alarm limits."),
    "backtest": ("learning", "Show what Guardband would have cost on your history."),
    "optimise": ("learning", "Learn the cheapest safe limit from a history."),
    "optimize": ("learning", None),
    "replay": ("learning", "Show when a policy would have called for service."),
    "init": ("init", "Write a commented site file to start from."),
    "import": ("import_", "Bring old history into a site, or start one from it."),
    "access": ("access", "Set up nodes' logins, TLS and broker rules."),
    "node": ("node", "Flash, watch and calibrate a board."),
    "doctor": ("doctor", "Find out why a node does not report."),
    "bench": ("bench", "Test a node, on a real board or a virtual one."),
    "serve": ("serve", "Run the site and its dashboard."),
    "status": ("status", "Show how each channel is now."),
    "record": ("record", "Record a service, a failure or a false alarm."),
    "tolerances": ("tolerances", "See, set, approve and roll back tolerances."),
    "user": ("accounts", "Add and remove the dashboard's users."),
    "token": ("accounts", "Issue and revoke tokens for the HTTP API."),
    "notify": ("notify", "Test notifications, and show their status."),
    "export": ("export", "Write readings or logs as CSV."),
    "backup": ("backup", "Copy the database, even while the site runs."),
    "restore": ("backup", "Replace the database with a backup."),
    "plan": ("plan", "Plan replacements, spares, inspections and crews."),
    "design": ("design", "Design a vote, a sensor, a drift limit or a budget."),
    "solve": ("solve", "Find the best limit for a Markov model of wear."),
}


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"guardband {version('guardband')}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Condition monitoring that sets its own alarm limits."""


def build_app(command: str) -> typer.Typer:
    """The part of the command tree that holds `command`, or else only the list of commands."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    if command in COMMANDS:
        app.add_typer(import_module(f"guardband.cli.{COMMANDS[command][0]}").app)
    else:
        for name, (_, summary) in COMMANDS.items():
            app.command(name, help=summary, hidden=summary is None)(lambda: None)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run one command. Always ends in SystemExit."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the terminal's code page lacks
    try:
        _run(arguments)
    except UserError as error:
        _exit_with_error(str(error))
    except KeyboardInterrupt:  # typer handles this too, but only once the command has loaded
        raise SystemExit(_INTERRUPTED) from None
    except BrokenPipeError:
        raise SystemExit(_BROKEN_PIPE) from None
    except OSError as error:
        cause = error.strerror or str(error)
        _exit_with_error(f"{error.filename}: {cause}" if error.filename else cause)


def _run(arguments: list[str]) -> None:
    command = next((word for word in arguments if not word.startswith("-")), "")
    try:
        build_app(command)(arguments, prog_name="guardband")
    except SystemExit as stop:
        # typer and rich answer a closed pipe with 1, which here means that a check failed.
        if isinstance(stop.__context__, BrokenPipeError):
            raise stop.__context__ from None
        raise
    finally:
        _flush_results()


def _flush_results() -> None:
    """Flush now, so that a closed pipe or a full disk gives our message, not one at exit."""
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _exit_with_error(message: str) -> None:
    warn(f"guardband: {message}")
    raise SystemExit(2)

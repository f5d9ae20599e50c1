"""`guardband plan`: a command, or a group of commands, for each maintenance question."""

from guardband.cli.plan.commands import app

__all__ = ["app"]

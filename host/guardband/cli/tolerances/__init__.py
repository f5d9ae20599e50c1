"""`guardband tolerances`: see why limits are where they are, and change them."""

import typer

from guardband.cli.tolerances import edit, show

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="See, set, approve and roll back tolerances.")
group.add_typer(show.app)
group.add_typer(edit.app)
app.add_typer(group, name="tolerances")

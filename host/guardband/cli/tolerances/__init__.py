"""`guardband tolerances`: see why limits are where they are, and change them."""

import typer

from guardband.cli.tolerances import edit, loading, show

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="See, set, approve and roll back tolerances.")
for part in (show, edit, loading):
    group.add_typer(part.app)
app.add_typer(group, name="tolerances")

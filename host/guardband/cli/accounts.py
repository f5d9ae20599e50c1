"""`guardband user` and `guardband token`: who may use the dashboard and the API."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from guardband.cli.output import JsonFlag, print_json, print_table, warn
from guardband.cli.site_options import DEFAULT_SITE, SiteOption, open_site
from guardband.domain.durations import unix_ms

app = typer.Typer()
users = typer.Typer(no_args_is_help=True, help="People who log in to the dashboard.")
tokens = typer.Typer(no_args_is_help=True, help="Tokens for programs that use the HTTP API.")
app.add_typer(users, name="user")
app.add_typer(tokens, name="token")

Name = Annotated[str, typer.Argument(metavar="NAME", help="Changes are logged under this name.")]
Viewer = Annotated[bool, typer.Option("--viewer", help="May see everything, but change nothing.")]


@users.command("add")
def add_user(name: Name, viewer: Viewer = False, site_file: SiteOption = DEFAULT_SITE) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    from guardband.security import accounts

    with open_site(site_file) as (_, store):
        if sys.stdin.isatty():
            password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
        else:
            password = sys.stdin.readline().rstrip("\r\n").removeprefix("\ufeff")
        accounts.add_user(store, name, password, "viewer" if viewer else "operator", unix_ms())
    warn(f"Added {name}. The dashboard now asks everyone to log in.")


@tokens.command("add")
def add_token(name: Name, viewer: Viewer = False, site_file: SiteOption = DEFAULT_SITE) -> None:
    """Make a token, and print it once."""
    from guardband.security import accounts

    with open_site(site_file) as (_, store):
        print(accounts.add_token(store, name, "viewer" if viewer else "operator", unix_ms()))
    warn("Keep it now: it cannot be shown again. Send it as `Authorization: Bearer TOKEN`.")


@users.command("remove")
def remove_user(name: Name, site_file: SiteOption = DEFAULT_SITE) -> None:
    """Remove a user, who is logged out at once."""
    _remove(site_file, name, "user")


@tokens.command("remove")
def remove_token(name: Name, site_file: SiteOption = DEFAULT_SITE) -> None:
    """Withdraw a token."""
    _remove(site_file, name, "token")


@users.command("list")
def list_users(site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """List the users and their roles."""
    _list(site_file, "user", as_json)


@tokens.command("list")
def list_tokens(site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """List the tokens' names and roles."""
    _list(site_file, "token", as_json)


def _remove(site_file: Path, name: str, kind: str) -> None:
    from guardband.security import accounts

    with open_site(site_file) as (_, store):
        accounts.remove(store, name, kind)
    warn(f"Removed {name}.")


def _list(site_file: Path, kind: str, as_json: bool) -> None:
    from guardband.store import accounts

    with open_site(site_file) as (_, store), store.read() as connection:
        found = [account for account in accounts.every(connection) if account.kind == kind]
    if as_json:
        print_json({f"{kind}s": [vars(account) for account in found]})
    else:
        print_table(["Name", "Role"], [(account.name, account.role) for account in found])

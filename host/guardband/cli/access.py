"""`guardband access`: nodes' logins, TLS, and Mosquitto's configuration."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.output import JsonFlag, print_json, print_table, print_text, warn
from guardband.cli.site_options import DEFAULT_SITE, SiteOption

if TYPE_CHECKING:
    from guardband.config import Site

app = typer.Typer()
access = typer.Typer(no_args_is_help=True, help="Let nodes in: logins, TLS and broker rules.")
app.add_typer(access, name="access")

Name = Annotated[str, typer.Argument(metavar="NAME", help="A node, or guardband.home-assistant.")]


@access.command()
def setup(
    address: Annotated[
        str | None,
        typer.Argument(metavar="[ADDRESS]", help="The broker's address, as nodes see it."),
    ] = None,
    no_tls: Annotated[bool, typer.Option("--no-tls", help="Logins, but no encryption.")] = False,
    site_file: SiteOption = DEFAULT_SITE,
) -> None:
    """Open the broker to the network, with TLS and a login for each node.

    It makes a site authority, and edits [broker] in the site file. It is safe to run again.
    """
    import json

    from guardband.security import network_setup

    site, changes = network_setup.set_up(site_file, address, not no_tls, datetime.now(UTC))
    print_text(f"Logins and keys are in {site.broker.access_folder}. Keep a private copy of it.")
    if changes:
        print_text(f"Set under [broker] in {site_file}:")
        for key, value in changes.items():
            print_text(f"  {key} = {json.dumps(value, ensure_ascii=False)}")
    _print_reminder(site)
    if changes:
        wifi = "" if site.wifi else "fill in [wifi] in the site file, "
        print_text(f"Next: {wifi}run `guardband node flash NODE`, and restart `guardband serve`.")


@access.command()
def issue(name: Name, site_file: SiteOption = DEFAULT_SITE) -> None:
    """Give a node a login of its own. Any earlier one stops working."""
    from guardband.security import actions, rules

    site = _load(site_file)
    actions.issue(site, name)
    use = {
        rules.HOST: "Restart each daemon with this access folder",
        rules.HOME_ASSISTANT: f"`guardband access show {name}` prints it",
    }.get(name, f"`guardband node flash {name}` puts it on the board")
    print_text(f"{name} has a new login. {use}.")
    _print_reminder(site)


@access.command()
def revoke(name: Name, site_file: SiteOption = DEFAULT_SITE) -> None:
    """Withdraw a login. The broker disconnects its node."""
    from guardband.security import actions

    site = _load(site_file)
    actions.revoke(site, name)
    print_text(f"Revoked the login of {name}.")
    _print_reminder(site)


@access.command()
def show(name: Name, site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """Print a login with its password, for a client that Guardband does not flash."""
    from guardband.security import actions

    login = actions.client_settings(_load(site_file), name)
    if as_json:
        print_json(login)
    else:
        print_text("\n".join(f"{key:9} {value}" for key, value in login.items() if value))


@access.command("list")
def list_logins(site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """List the logins, without their passwords, and the broker's certificate."""
    from guardband.security import actions, authority, checks, logins

    site = _load(site_file)
    states = actions.login_states(site)
    found = authority.broker_certificate(logins.folder_of(site.broker))
    for warning in checks.warnings(site, site_file, datetime.now(UTC)):
        warn(f"Warning: {warning}")
    if as_json:
        certificate = found and {"names": found.names, "expires": found.expires.isoformat()}
        listed = [{"name": name, "state": state} for name, state in states.items()]
        print_json({"logins": listed, "certificate": certificate})
        return
    print_table(["Name", "Login"], states.items())
    if found:
        print_text(
            f"The certificate is for {', '.join(found.names)}, until {found.expires:%Y-%m-%d}."
        )


@access.command()
def renew(
    names: Annotated[
        list[str] | None,
        typer.Option("--name", metavar="ADDRESS", help="Another address of the broker."),
    ] = None,
    site_file: SiteOption = DEFAULT_SITE,
) -> None:
    """Give the broker a new certificate and key. Nodes need no change."""
    from guardband.security import actions

    site = _load(site_file)
    actions.renew(site, names or (), datetime.now(UTC))
    print_text("The broker has a new certificate.")
    _print_reminder(site)


@access.command()
def mosquitto(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="For the files; Mosquitto's user must own it.")
    ],
    data: Annotated[
        Path, typer.Option("--data", metavar="FOLDER", help="Where Mosquitto keeps messages.")
    ] = Path("/var/lib/mosquitto"),
    bind: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Listen only here, not everywhere.")
    ] = None,
    site_file: SiteOption = DEFAULT_SITE,
) -> None:
    """Write a complete Mosquitto configuration with the site's logins and rules."""
    from guardband.security import actions

    written = actions.configure_mosquitto(_load(site_file), folder, data, bind)
    print_text(
        f"Wrote {written} and the files that it names. Start Mosquitto with `-c` and that file."
    )


def _load(site_file: Path) -> "Site":
    from guardband.config import load_site

    return load_site(site_file)


def _print_reminder(site: "Site") -> None:
    from guardband.security import actions

    if reminder := actions.reminder(site):
        print_text(f"{reminder}.")

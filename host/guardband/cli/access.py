"""`guardband access`: nodes' logins, TLS, and Mosquitto's configuration."""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from guardband.cli.output import JsonFlag, print_json, print_table, printable, warn
from guardband.cli.site_options import DEFAULT_SITE, SiteOption
from guardband.errors import UserError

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
        typer.Argument(metavar="[ADDRESS]", help="The broker's name or number, as nodes see it."),
    ] = None,
    no_tls: Annotated[bool, typer.Option("--no-tls", help="Logins, but no encryption.")] = False,
    site_file: SiteOption = DEFAULT_SITE,
) -> None:
    """Open the broker to the network, with TLS and a login for each node.

    It makes a site authority, and edits [broker] in the site file. It is safe to run again.
    """
    import json

    from guardband.security import opening

    site, changes = opening.set_up(site_file, address, not no_tls, datetime.now(UTC))
    _say(f"Logins and keys are in {site.broker.access_folder}. Keep a private copy of it.")
    if changes:
        _say(f"Set under [broker] in {site_file}:")
        for key, value in changes.items():
            _say(f"  {key} = {json.dumps(value, ensure_ascii=False)}")
    _remind(site)
    if changes:
        wifi = "" if site.wifi else "fill in [wifi] in the site file, "
        _say(f"Next: {wifi}run `guardband node flash NODE`, and start `guardband serve` anew.")


@access.command()
def issue(name: Name, site_file: SiteOption = DEFAULT_SITE) -> None:
    """Give a node a login of its own. Any former one stops working."""
    from guardband.config import load_site
    from guardband.security import actions, rules

    site = load_site(site_file)
    actions.issue(site, name)
    use = {
        rules.HOST: "Start each daemon anew, with this access folder",
        rules.HOME_ASSISTANT: f"`guardband access show {name}` prints it",
    }.get(name, f"`guardband node flash {name}` puts it on the board")
    _say(f"{name} has a new login. {use}.")
    _remind(site)


@access.command()
def revoke(name: Name, site_file: SiteOption = DEFAULT_SITE) -> None:
    """Withdraw a login. The broker disconnects its node."""
    from guardband.config import load_site
    from guardband.security import actions

    site = load_site(site_file)
    actions.revoke(site, name)
    _say(f"Revoked the login of {name}.")
    _remind(site)


@access.command()
def show(name: Name, site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """Print a login with its password, for a client that Guardband does not flash."""
    from guardband.config import load_site
    from guardband.security import logins

    broker = load_site(site_file).broker
    password = logins.read(logins.folder_of(broker)).passwords.get(name)
    if password is None:
        raise UserError(f'there is no login "{name}"; `guardband access issue NAME` makes one')
    login = {
        "host": broker.node_host or broker.host or broker.bind,
        "port": broker.port,
        "user": name,
        "password": password,
        "ca_file": broker.ca_file and str(broker.ca_file),
    }
    if as_json:
        print_json(login)
    else:
        _say("\n".join(f"{key:9} {value}" for key, value in login.items() if value))


@access.command("list")
def list_logins(site_file: SiteOption = DEFAULT_SITE, as_json: JsonFlag = False) -> None:
    """List the logins, without their passwords, and the broker's certificate."""
    from guardband.config import load_site
    from guardband.security import authority, logins, review

    site = load_site(site_file)
    folder = logins.folder_of(site.broker)
    states = {name: "none" for name, node in site.nodes.items() if not node.is_serial}
    for name, password in logins.read(folder).passwords.items():
        states[name] = "issued" if password else "revoked"
    found = authority.broker_certificate(folder)
    for doubt in review.doubts(site, site_file, datetime.now(UTC)):
        warn(f"Warning: {doubt}")
    if as_json:
        certificate = found and {"names": found.names, "expires": found.expires.isoformat()}
        listed = [{"name": name, "state": state} for name, state in states.items()]
        print_json({"logins": listed, "certificate": certificate})
        return
    print_table(["Name", "Login"], states.items())
    if found:
        _say(f"The certificate is for {', '.join(found.names)}, until {found.expires:%Y-%m-%d}.")


@access.command()
def renew(
    names: Annotated[
        list[str] | None,
        typer.Option("--name", metavar="ADDRESS", help="Another name or number of the broker."),
    ] = None,
    site_file: SiteOption = DEFAULT_SITE,
) -> None:
    """Give the broker a new certificate and key. Nodes need no change."""
    from guardband.config import load_site
    from guardband.security import actions

    site = load_site(site_file)
    actions.renew(site, names or (), datetime.now(UTC))
    _say("The broker has a new certificate.")
    _remind(site)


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
    from guardband.config import load_site
    from guardband.security import actions

    written = actions.configure_mosquitto(load_site(site_file), folder, data, bind)
    _say(f"Wrote {written} and the files that it names. Start Mosquitto with `-c` and that file.")


def _remind(site: "Site") -> None:
    from guardband.security import actions

    if reminder := actions.reminder(site):
        _say(f"{reminder}.")


def _say(text: str) -> None:
    print(printable(text))

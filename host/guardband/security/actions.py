"""Changes to logins and the certificate. A running embedded broker notices them by itself."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from guardband.config import Site
from guardband.config.values import suggest
from guardband.errors import UserError
from guardband.security import authority, files, logins, mosquitto
from guardband.security.logins import Logins, folder_of
from guardband.security.rules import HOME_ASSISTANT, HOST


def issue(site: Site, user: str) -> None:
    """Make a new password, which replaces any earlier one."""
    if user == HOME_ASSISTANT and site.home_assistant is None:
        raise UserError("the site file has no [home_assistant] table; add one first")
    if user == HOST and (site.broker.embedded or site.broker.user):
        raise UserError("the host has a login to replace only on a Mosquitto of the site's own")
    if user not in (HOST, HOME_ASSISTANT):
        site.node(user)  # refuses an unknown name
    with _editing(site) as known:
        known.issue(user)


def issue_missing(site: Site, nodes: Iterable[str]) -> list[str]:
    """Give a login to each node that never had one. A revoked node stays revoked."""
    broker = site.broker
    if broker.access_folder is None:
        return []
    users = [name for name in nodes if name in site.nodes and not site.nodes[name].is_serial]
    users += [] if broker.embedded or broker.user else [HOST]
    if logins.read(broker.access_folder).passwords.keys() >= set(users):
        return []
    with _editing(site) as known:
        return known.issue_missing(users)


def revoke(site: Site, user: str) -> None:
    """This also works for a node that is no longer in the site file."""
    if user == HOST:
        raise UserError(f"the host needs its login; `guardband access issue {HOST}` replaces it")
    with _editing(site) as known:
        if user not in known.passwords and user not in site.nodes:
            raise UserError(f'there is no login "{user}"; {suggest(user, known.passwords)}')
        known.passwords[user] = None


def renew(site: Site, more_names: Iterable[str], now: datetime) -> None:
    """Make a new certificate for the broker, for all the names that it has had."""
    broker, folder = site.broker, folder_of(site.broker)
    if broker.ca_file != folder / authority.AUTHORITY_FILE:
        raise UserError("the site does not use an authority of its own; see docs/access.md")
    with _editing(site):
        former = authority.broker_certificate(folder)
        names = [name for name in (broker.node_host, broker.host) if name]
        names += [*(former.names if former else ()), *more_names]
        authority.make_broker_certificate(folder, names or [broker.bind], now)


def configure_mosquitto(site: Site, folder: Path, data_folder: Path, bind: str | None) -> Path:
    """Returns the configuration file. Later changes of logins are written to `folder` too."""
    folder, data_folder = folder.absolute(), data_folder.absolute()
    folder_of(site.broker)  # refuses a site without logins
    text = mosquitto.configuration(site, folder, data_folder, bind and authority.check_name(bind))
    mosquitto.check_folder(folder)
    files.make_folder(folder)
    with _editing(site) as known:
        known.mosquitto_folder = str(folder)
        known.issue_missing([HOST, *(n for n, node in site.nodes.items() if not node.is_serial)])
        files.write(folder / mosquitto.CONFIGURATION, text.encode())
    return folder / mosquitto.CONFIGURATION


def login_states(site: Site) -> dict[str, str]:
    """Whether each login is "issued" or "revoked", and "none" for a node that needs one."""
    states = {name: "none" for name, node in site.nodes.items() if not node.is_serial}
    passwords = logins.read(folder_of(site.broker)).passwords
    return states | {user: "issued" if each else "revoked" for user, each in passwords.items()}


def client_settings(site: Site, user: str) -> dict[str, str | int | None]:
    """What a client needs to connect, its password included."""
    broker = site.broker
    if (password := logins.read(folder_of(broker)).passwords.get(user)) is None:
        raise UserError(f'there is no login "{user}"; `guardband access issue NAME` makes one')
    return {
        "host": broker.node_host or broker.host or broker.bind,
        "port": broker.port,
        "user": user,
        "password": password,
        "ca_file": str(broker.ca_file) if broker.ca_file else None,
    }


def reminder(site: Site) -> str | None:
    """What the user must still do for a change to reach the broker."""
    if site.broker.embedded:
        return None
    if logins.read(folder_of(site.broker)).mosquitto_folder:
        return "Mosquitto's files are up to date. Have it read them: `systemctl reload mosquitto`"
    if site.broker.user:
        return "Make the same change on your broker; `guardband access show NAME` prints a login"
    return "Give Mosquitto its configuration with `guardband access mosquitto FOLDER`"


@contextmanager
def _editing(site: Site) -> Iterator[Logins]:
    """If Mosquitto's files cannot be written, the logins stay as they were."""
    with logins.editing(folder_of(site.broker)) as known:
        yield known
        if known.mosquitto_folder and not site.broker.embedded:
            try:
                mosquitto.write_rules(site, known, Path(known.mosquitto_folder))
            except OSError as error:
                raise UserError(
                    f"Mosquitto's files in {known.mosquitto_folder} cannot be written "
                    f"({error.strerror}), so no login has changed: run this as a user who may "
                    "write there, or name another folder with `guardband access mosquitto FOLDER`"
                ) from None

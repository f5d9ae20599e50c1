"""Issuing, revoking and renewing. A running embedded broker follows the files by itself."""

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
    """A new password, in the place of any former one."""
    if user == HOME_ASSISTANT and site.home_assistant is None:
        raise UserError("the site file has no [home_assistant] table; add one first")
    if user == HOST and (site.broker.embedded or site.broker.user):
        raise UserError("the host has a login to replace only on a Mosquitto of the site's own")
    if user not in (HOST, HOME_ASSISTANT) and user not in site.nodes:
        raise UserError(f'the site has no node "{user}"; {suggest(user, site.nodes)}')
    with _changing(site) as known:
        known.issue(user)


def issue_missing(site: Site, nodes: Iterable[str]) -> list[str]:
    """To those that never had a login, if the site uses logins. A revoked node stays revoked."""
    broker = site.broker
    if broker.access_folder is None:
        return []
    users = [name for name in nodes if name in site.nodes and not site.nodes[name].is_serial]
    users += [] if broker.embedded or broker.user else [HOST]
    if logins.read(broker.access_folder).passwords.keys() >= set(users):
        return []
    with _changing(site) as known:
        missing = [user for user in users if user not in known.passwords]
        for user in missing:
            known.issue(user)
    return missing


def revoke(site: Site, user: str) -> None:
    """Also for a node that has left the site file."""
    if user == HOST:
        raise UserError(f"the host needs its login; `guardband access issue {HOST}` replaces it")
    with _changing(site) as known:
        if user not in known.passwords and user not in site.nodes:
            raise UserError(f'there is no login "{user}"; {suggest(user, known.passwords)}')
        known.passwords[user] = None


def renew(site: Site, more_names: Iterable[str], now: datetime) -> None:
    """A new certificate for the broker, for all the names that it has had."""
    broker, folder = site.broker, folder_of(site.broker)
    if broker.ca_file != folder / authority.AUTHORITY:
        raise UserError("the site does not use an authority of its own; see docs/access.md")
    with _changing(site):
        former = authority.broker_certificate(folder)
        names = [name for name in (broker.node_host, broker.host) if name]
        names += [*(former.names if former else ()), *more_names]
        authority.certify_broker(folder, names or [broker.bind], now)


def configure_mosquitto(site: Site, folder: Path, data_folder: Path, bind: str | None) -> Path:
    """Returns the configuration file. Later changes of logins are written to `folder` too."""
    folder, data_folder = folder.absolute(), data_folder.absolute()
    folder_of(site.broker)
    text = mosquitto.configuration(site, folder, data_folder, bind and authority.check_name(bind))
    mosquitto.check_folder(folder)
    files.make_folder(folder)
    with _changing(site) as known:
        known.mosquitto_folder = str(folder)
        for user in (HOST, *(name for name, node in site.nodes.items() if not node.is_serial)):
            if user not in known.passwords:
                known.issue(user)
        files.write(folder / mosquitto.CONFIGURATION, text.encode())
    return folder / mosquitto.CONFIGURATION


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
def _changing(site: Site) -> Iterator[Logins]:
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

"""Outside things that tests need. A user who lacks one gets a skip; CI gets a failure."""

import os
import shutil
import socket
import sys
from pathlib import Path

import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("GUARDBAND_DATA", REPOSITORY.parent / "shared" / "data"))


def lacking(what):
    if os.environ.get("GUARDBAND_NO_SKIPS"):
        pytest.fail(f"{what} is missing, and GUARDBAND_NO_SKIPS is set")
    pytest.skip(f"needs {what}")


def program(name, *more_folders):
    """The path of an installed program."""
    folders = [Path(sys.executable).parent, os.environ.get("PATH", ""), "/usr/sbin", *more_folders]
    return shutil.which(name, path=os.pathsep.join(map(str, folders))) or lacking(name)


def public_data(relative_path):
    path = DATA / relative_path
    if not path.exists():
        lacking(f"the public data file {relative_path} (set GUARDBAND_DATA to its folder)")
    return path


def free_port():
    """A loopback port that the system gives to nobody else for a minute.

    A closed connection keeps the port in TIME_WAIT. Only a server that asks for it by number, with
    SO_REUSEADDR as servers do, can then have it, so parallel tests cannot take each other's ports.
    """
    with socket.create_server(("127.0.0.1", 0)) as server:
        with socket.create_connection(server.getsockname()):
            server.accept()[0].close()
        return server.getsockname()[1]

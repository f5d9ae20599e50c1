"""A version of Guardband whose packages lie side by side in a folder, as pip installs them."""

import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tomllib

import pytest

from tests.support.needs import REPOSITORY

RELEASE_COMMITS = {"0.1.0": "ed3eb7a"}


class Installed:
    def __init__(self, source, folder):
        self.source, self.packages = source, folder
        project = tomllib.loads((source / "pyproject.toml").read_text())
        for package in project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]:
            shutil.copytree(source / package, folder / os.path.basename(package))
        where = self.python("-c", "import guardband; print(guardband.__file__)", cwd=folder.parent)
        assert where.startswith(str(folder))

    def python(self, *arguments, cwd):
        """What Python prints, with this version ahead of the checkout on its path."""
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=cwd,
            env=os.environ | {"PYTHONPATH": str(self.packages)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def command(self, *arguments, cwd):
        return json.loads(self.python("-m", "guardband", *arguments, "--json", cwd=cwd))


def install_release(version, folder):
    """Skips the test where the commit is absent, as in a shallow clone or a source archive."""
    git = ["git", "-C", str(REPOSITORY), "archive", RELEASE_COMMITS[version]]
    archive = subprocess.run(git, capture_output=True) if shutil.which("git") else None
    if archive is None or archive.returncode:
        pytest.skip(f"needs the git history, with the commit {RELEASE_COMMITS[version]}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder / "source", filter="data")
    return Installed(folder / "source", folder / "packages")

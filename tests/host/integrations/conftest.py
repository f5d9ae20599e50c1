import pytest
import tomlkit

from guardband.config import load_site
from guardband.store import Store
from tests.support.inboxes import Webhook


@pytest.fixture
def hook():
    with Webhook() as server:
        yield server


@pytest.fixture
def file_store(tmp_path):
    with Store.open(tmp_path / "guardband.db") as store:
        yield store


@pytest.fixture
def site_file(tmp_path, monkeypatch):
    """Writes the site file that commands find, and gives its site."""

    def write(**tables):
        path = tmp_path / "guardband.toml"
        monkeypatch.setenv("GUARDBAND_SITE", str(path))
        path.write_text(tomlkit.dumps(tables), encoding="utf-8")
        return load_site(path)

    return write

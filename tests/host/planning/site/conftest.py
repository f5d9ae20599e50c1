import pytest

from guardband.config import load_site
from guardband.store import nodes

SITE = """
[classes.bearing]
nominal = 1
main_limit = 5
preventive_cost = 100
failure_cost = 1000

[assets.pump]
title = "Pump; north, wet"

[nodes.north]
asset = "pump"
channels.x.class = "bearing"
channels.y.class = "bearing"

[nodes.south.channels.x]
class = "bearing"
"""


@pytest.fixture
def site(tmp_path, monkeypatch):
    (tmp_path / "guardband.toml").write_text(SITE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GUARDBAND_SITE", raising=False)
    return load_site("guardband.toml")


@pytest.fixture
def ids(site, store):
    with store.write() as connection:
        nodes.register(connection, {name: node.channels for name, node in site.nodes.items()})
        return nodes.channel_ids(connection)

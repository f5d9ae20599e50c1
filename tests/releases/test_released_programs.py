"""Programs, drivers and nodes that were made for a release work with this checkout."""

import json
from pathlib import Path

import pytest

from guardband.config import load_site
from guardband.daemon.runner import Daemon
from tests.releases import offered
from tests.releases.stored import differences
from tests.support.boards import virtual_board, write_site
from tests.support.installed import Installed
from tests.support.needs import REPOSITORY
from tests.support.waiting import until

pytestmark = pytest.mark.xdist_group("releases")


def test_the_manuals_examples_give_the_same_results_and_every_name_imports(
    release, tmp_path, monkeypatch
):
    docs = release.source / "docs"
    before = json.loads(release.python(Path(offered.__file__), docs, cwd=tmp_path))
    monkeypatch.chdir(tmp_path)
    now = json.loads(json.dumps(offered.survey(docs)))
    assert len(before["names"]) > 50
    assert differences(now, before) == []


@pytest.mark.parametrize("link", ["serial", "mqtt"])
def test_a_node_that_the_release_flashed_follows_this_host(release, link, cli, tmp_path):
    with virtual_board(tmp_path) as board:
        site_file = write_site(tmp_path, board.port if link == "serial" else None)
        release.command("node", "flash", "--port", board.port, "--wait", 0, cwd=tmp_path)

        def channel():
            return cli("status", "--json", "--site", site_file).json["nodes"][0]["channels"][0]

        with Daemon(load_site(site_file)):
            until(lambda: channel()["state"] == "ok")
            board.set("vibration", 1)  # 4 mm/s, which is below the flashed limit of 5
            until(lambda: channel()["value"] > 3.9)
            assert channel()["state"] == "ok"
            assert cli("tolerances", "set", "bearing", "--limit", 3, "--site", site_file).code == 0
            until(lambda: channel()["state"] == "preventive")
            board.set("vibration", 2.5)
            until(lambda: channel()["state"] == "main")


def test_the_manuals_driver_runs_on_this_firmware(release, tmp_path):
    [driver] = offered.python_examples(release.source / "docs" / "sensors.md")
    checkout = Installed(REPOSITORY, tmp_path / "packages")
    (checkout.packages / "guardband_node" / "drivers" / "contact.py").write_text(driver)
    with virtual_board(tmp_path) as board:
        write_site(tmp_path, board.port, sensor='{ type = "contact", pin = 5 }')
        flashed = checkout.command("node", "flash", cwd=tmp_path)
    assert flashed["channels"]["vibration"] == {"verdict": "ok", "reason": None, "value": 0}

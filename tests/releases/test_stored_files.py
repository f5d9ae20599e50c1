"""What users stored with each release opens whole, and what they called is still there."""

import json
import shutil
import time
from pathlib import Path

import pytest

from guardband import format_policy, parse_policy
from guardband.config import load_site
from guardband.store import Store
from tests.releases.interface import public_names
from tests.releases.stored import Sensor, boot, command, contents, differences, exchange
from tests.support.local_host import LocalHost

pytestmark = pytest.mark.xdist_group("releases")


@pytest.fixture(scope="module", params=["kept in the tree", "made by the release's own commit"])
def snapshot(request, version, tmp_path_factory):
    if request.param == "kept in the tree":
        return Path(__file__).parent / version
    release, made = request.getfixturevalue("release"), tmp_path_factory.mktemp("snapshot")
    release.python("-m", "tests.releases.snapshot", made, cwd=release.source)
    return made


@pytest.fixture
def folder(snapshot, tmp_path):
    return shutil.copytree(snapshot, tmp_path / "site")


def expected(folder, part):
    return json.loads((folder / "expected.json").read_text())[part]


def test_the_site_file_database_and_policy_give_what_they_gave(folder):
    found = contents(folder)
    for part, kept in expected(folder, "contents").items():
        assert kept
        assert differences(found[part], kept, part) == []


def test_the_site_goes_on_working(folder):
    def on_site(*arguments):
        return command(*arguments, "--site", folder / "guardband.toml")

    assert "pump-1" in on_site("plan", "inspect", "jobs")
    assert "cannot be told" not in on_site("status", "pump-1")
    on_site("tolerances", "refit")
    on_site("tolerances", "policy", "pump-bearing", folder / "policy.json")
    on_site("tolerances", "rollback", "pump-bearing")
    changes = len(expected(folder, "contents")["tolerances"])
    assert len(contents(folder)["tolerances"]) >= changes + 2


def test_the_policy_is_read_whole(folder):
    text = (folder / "policy.json").read_text()
    again, kept = json.loads(format_policy(parse_policy(text))), json.loads(text)
    for key in ("tolerance", "strategy", "explanation", "prediction", "curve", "goal", "evidence"):
        assert differences(again[key], kept[key], key) == []


def test_the_node_boots_from_its_files_and_delivers_what_it_kept(folder):
    kept = expected(folder, "node")
    node = boot(folder / "node", 2, Sensor())
    assert node.channel_set.version == kept["version"] > 1
    assert node.tolerances.pushed == kept["tolerances"]
    assert node.channel_set.by_name["vibration"].age_s == kept["age_s"] > 0

    site = load_site(folder / "guardband.toml")
    with Store.open(site.database_url) as store:
        node.connected()
        exchange(node, LocalHost(store, site), 0, int(time.time() * 1000))
    assert node.tolerances.pushed["vibration"]["high"]["preventive"] == 5.5
    before = len(expected(folder, "contents")["readings"])
    assert len(contents(folder)["readings"]) == before + kept["unsent_readings"]


def test_no_public_name_is_gone(folder):
    names = public_names(folder)
    assert set((folder / "interface.txt").read_text().splitlines()) - set(names) == set()

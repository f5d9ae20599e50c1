import re

from guardband.store import Store
from tests.support.serving import ServeProcess


def test_it_starts_without_the_large_packages_and_stops_cleanly(tmp_path, monkeypatch):
    Store.open(tmp_path / "guardband.db").close()  # a migration would need alembic
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    with ServeProcess(tmp_path, {"broker": {"port": 0}}) as served:
        assert served.stop() == 0
    loaded = set(re.findall(r"^import time:.*\| +(\S+)$", served.log, re.MULTILINE))
    assert "guardband.web.server" in loaded and "Stopped" in served.log
    assert not {"alembic", "apprise", "icalendar", "scipy.optimize", "scipy.stats"} & loaded

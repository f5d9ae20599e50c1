import pytest

from guardband.security import accounts
from tests.support.dashboard import pump_site, serving


@pytest.fixture(autouse=True)
def cheap_hashes(monkeypatch):
    monkeypatch.setattr(accounts, "_SCRYPT", (16, 8, 1))


@pytest.fixture
def plant(tmp_path):
    with serving(pump_site(tmp_path)) as served:
        yield served.start()


@pytest.fixture(scope="module")
def alarmed(tmp_path_factory):
    """For tests that change nothing: alarm 1 is open, and record 1 exists."""
    with serving(pump_site(tmp_path_factory.mktemp("site"))) as served:
        served.start().report("fan", events=["service"])
        served.report(value=5.5, vibration="preventive")
        served.evaluate()
        yield served

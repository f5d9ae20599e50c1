import pytest

from tests.support.open_broker import OpenBroker
from tests.support.short_intervals import short_intervals  # noqa: F401


@pytest.fixture
def broker(caplog):
    with OpenBroker() as broker:
        yield broker
    assert caplog.get_records("call") == []

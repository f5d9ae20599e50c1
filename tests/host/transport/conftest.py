import pytest

from tests.support.lobby import Lobby


@pytest.fixture
def lobby(caplog):
    with Lobby() as lobby:
        yield lobby
    assert caplog.get_records("call") == []

import pytest

from guardband.store import Store


@pytest.fixture
def memory():
    with Store.open(":memory:") as store:
        yield store

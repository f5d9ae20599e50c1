import pytest

from guardband.ingest import Ingest
from guardband.store import Store
from tests.support.messages import EPOCH_MS, small_site


class ClockedIngest:
    """Ingest, with a clock that the test moves."""

    def __init__(self, store):
        self.store = store
        self.ingest = Ingest(store, small_site())
        self.now_ms = EPOCH_MS + 100_000

    def receive(self, *messages, after_ms=0):
        self.now_ms += after_ms
        return self.ingest.receive(messages, self.now_ms)

    def wait(self, duration_ms):
        self.now_ms += duration_ms
        return self.ingest.date_parked_reports(self.now_ms)


@pytest.fixture
def host(store):
    """On each kind of database."""
    return ClockedIngest(store)


@pytest.fixture
def memory_host():
    with Store.open(":memory:") as store:
        yield ClockedIngest(store)

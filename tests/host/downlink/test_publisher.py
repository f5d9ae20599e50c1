import json
from types import SimpleNamespace

import pytest

from guardband.downlink.publisher import DownlinkPublisher
from guardband.ingest import Ingest
from guardband.store import Store, Unavailable, downlink
from tests.support.messages import EPOCH_MS, TOLERANCES, small_site, up


class Publishing:
    """A publisher with its context, and ingest, on a site where pump should run version 4."""

    def __init__(self, store):
        self.site, self.store, self.connections, self._sent = small_site(), store, 0, []
        self._ingest, self._publisher = Ingest(store, self.site), DownlinkPublisher(self._send)
        with store.write() as connection:
            downlink.set_desired(connection, {"pump": {"version": 4, "channels": TOLERANCES}})

    def receive(self, *messages):
        result = self._ingest.receive(messages, EPOCH_MS)
        assert result.replies == []
        self._publisher.changed(self, result.changes)
        return self

    def tick(self):
        self._publisher.tick(self)
        return self._sent

    def _send(self, messages):
        self._sent = messages


@pytest.fixture
def site():
    with Store.open(":memory:") as store:
        yield Publishing(store)


def test_state_is_sent_when_it_changes_on_presence_and_until_it_is_confirmed(store):
    site = Publishing(store)
    [wanted] = site.tick()
    assert (wanted.topic, wanted.retain) == ("guardband/pump/down/desired", True)
    assert json.loads(wanted.payload)["version"] == 4
    assert site.tick() == []
    assert site.receive(up("presence", online=True, retain=True)).tick() == []
    assert site.receive(up("presence", online=True)).tick() == [wanted]
    assert site.receive(up("health", uptime_ms=1)).tick() == [wanted]
    assert site.receive(up("reported", version=4), up("health", uptime_ms=2)).tick() == []


def test_all_state_is_sent_again_after_a_new_connection_or_site_file(site):
    [wanted] = site.tick()
    site.connections += 1
    assert (site.tick(), site.tick()) == ([wanted], [])
    site.site = small_site()
    assert (site.tick(), site.tick()) == ([wanted], [])


def test_a_node_that_connects_while_the_database_fails_gets_its_state_later(site):
    def fail():
        raise Unavailable("the database is away")

    [wanted] = site.tick()
    site.receive(up("presence", online=True))
    store, site.store = site.store, SimpleNamespace(read=fail)
    with pytest.raises(Unavailable):
        site.tick()
    site.store = store
    assert site.tick() == [wanted]

"""A fixture that shortens the daemon's polling intervals, so that tests do not wait for them."""

import pytest

from guardband.daemon.runner import SiteFileWatcher
from guardband.ingest import worker
from guardband.security.quarantine import Quarantine
from guardband.security.rate_limiter import RateLimiter
from guardband.transport import mqtt, serial_line
from guardband.transport.broker import server


@pytest.fixture(autouse=True)
def short_intervals(monkeypatch):
    for owner, name in [
        (worker, "HOUSEKEEPING_PERIOD_S"),
        (worker, "RETRY_S"),
        (server, "CHECK_PERIOD_S"),
        (serial_line, "REOPEN_S"),
        (mqtt, "MAX_RETRY_S"),
        *((task, "period_s") for task in (Quarantine, RateLimiter, SiteFileWatcher)),
    ]:
        monkeypatch.setattr(owner, name, 0.05)

"""Every kind of fault, overlapping; and proof that the audit notices what it should."""

import copy
import sys

import pytest

if sys.platform == "win32":
    pytest.skip("needs fork, signals and pseudo-terminals", allow_module_level=True)

from guardband.store import readings
from guardband_sim.network import mqtt_proxy
from tests.faults import campaign, daemon_process, kinds
from tests.faults.audit import audit, journals_of
from tests.faults.site import FaultSite
from tests.faults.waiting import until

pytestmark = pytest.mark.xdist_group("faults")

LANES = {
    campaign.DAEMON: list(kinds.OF_THE_DAEMON),
    campaign.BROKER: list(kinds.OF_THE_BROKER),
    campaign.HOST_LINK: list(kinds.OF_A_PROXY),
    "roomy-twinned": [*kinds.OF_POWER, *kinds.OF_A_TWIN],
    "steady-roomy": list(kinds.OF_A_PROXY),
    "cramped": list(kinds.OF_A_BOARD),
    "serial-roomy": [*kinds.OF_A_CABLE, "power cut"],
}


def problems(connection, journals, states):
    return "\n".join(audit(connection, journals, states).problems)


def test_nothing_is_lost_uncounted_through_every_kind_of_fault(tmp_path):
    with FaultSite(tmp_path, list(LANES)[3:], seed=1) as site:
        assert set(campaign.run(site, LANES)) == set(kinds.ALL)
        states = site.settle()
        site.daemon.kill()
        journals = journals_of(site)
        assert [line for line in site.daemon.log if "Traceback" in line] == []
        with site.store.read() as connection:
            found = audit(connection, journals, states)
        assert found.problems == []
        assert found.figures["readings counted as dropped"] > 0
        assert found.figures["duplicate reports recognised"] > 0
        check_that_the_audit_sees_tampering(site.store, journals, states)


def check_that_the_audit_sees_tampering(store, journals, states):
    for statement, problem in {
        "UPDATE counters SET total = total - 1 WHERE name = 'dropped_readings'": "lost uncounted",
        "DELETE FROM verdict_changes WHERE id = 1": "were acknowledged and are missing",
        "UPDATE readings SET value = value + 0.5": "never happened",
        "UPDATE nodes SET digest = '00000000'": "is not known to run the wanted",
        "UPDATE downlink SET payload = replace(payload, '7000000', '7000001')": "does not run",
        "UPDATE channels SET verdict = 'fault'": "stale verdict",
    }.items():
        with store.write() as connection, connection.begin_nested() as undoing:
            connection.exec_driver_sql(statement)
            assert problem in problems(connection, journals, states), statement
            undoing.rollback()
    # A verdict change that was never sent, in a boot that ran on with room until its power cut.
    forged = copy.deepcopy(journals)
    journal = forged["serial-roomy"][0]
    first_read = next(entry for entry in journal if entry[0] == "read")
    samples = [["read", first_read[1], at_ms, True] for at_ms in range(0, 3000, 100)]
    journal[:0] = [["boot", 0, 0], ["verdict", -1, 0, "main"], *samples]
    with store.read() as connection:
        assert "lost though there was room" in problems(connection, forged, states)


def problems_at_the_end(site):
    states = site.settle()
    with site.store.read() as connection:
        return problems(connection, journals_of(site), states)


def test_the_audit_finds_a_daemon_that_acknowledges_before_its_commit(tmp_path):
    with FaultSite(tmp_path, ["steady"], seed=1, defect=daemon_process.EARLY_ACKS) as site:
        board = site.boards["steady"]
        site.daemon.freeze(daemon_process.IN_COMMIT)
        seq = until(board.expect("sent"))[1]["seq"]
        until(lambda: any(e[0] == "acknowledged" and seq in e[2] for e in board.journal()))
        site.daemon.kill()
        site.daemon.start()
        assert "are missing" in problems_at_the_end(site)


def test_the_audit_finds_a_daemon_that_stores_duplicates(tmp_path):
    def has_duplicate():
        with site.store.read() as connection:
            values = [change.value for change in readings.changes(connection)]
        return len(set(values)) < len(values)

    with FaultSite(tmp_path, ["steady"], seed=1, defect=daemon_process.STORES_DUPLICATES) as site:
        with site.boards["steady"].wire.failing(mqtt_proxy.DUPLICATE):
            until(has_duplicate)
        assert "are stored twice" in problems_at_the_end(site)

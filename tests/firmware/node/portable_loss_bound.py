"""What a power cut can lose, and the bound that the node then reports."""

from guardband_node.backlog.backlog import NOTE_TIMEOUT_MS
from guardband_sim.plant.rng import Rng
from tests.support.node_rig import CountingFolder, Rig

HOUR_MS = 3_600_000


def reported_bound(rig):
    rig.sync()
    health = rig.received["health"][-1]
    return health["sudden_stops"], health["lost_at_most"]


def uncounted(rig, made):
    dropped = {}
    for report in rig.received["report"]:
        count = sum(report.get("dropped", {}).values())
        dropped[report["boot"]] = max(count, dropped.get(report["boot"], 0))
    return made - len(rig.readings()) - len(rig.notes("verdicts")) - sum(dropped.values())


def test_the_bound_holds_through_any_outages_and_cuts():
    lost = 0
    for seed in range(6):
        rng, made = Rng(seed), 0
        rig = Rig(spill_files=(0, 3, 32)[seed % 3], backlog_bytes=4096)
        for _ in range(3):
            before = None
            for _ in range(3):
                for verdict in rig.play(
                    *[1 + 8 * (rng.uniform() < 0.3)] * int(400 * rng.uniform())
                ):
                    made, before = made + 1 + (verdict != before), verdict
                if rng.uniform() < 0.3:
                    rig.sync()
            rig.reboot()
            if rng.uniform() < 0.5:
                bound = reported_bound(rig)[1]
                assert 0 <= uncounted(rig, made) <= bound
        stops, bound = reported_bound(rig)
        assert stops == 3 and 0 <= uncounted(rig, made) <= bound
        lost += uncounted(rig, made)
    assert lost > 500


def test_a_connected_node_reports_a_small_bound_and_writes_once():
    rig = Rig(CountingFolder("exposure"), channels=[{"name": "x", "period_ms": 10_000}])
    for _ in range(800):
        rig.run(10_000)
        rig.sync()
    assert rig.folder.writes == 1
    rig.reboot()
    assert reported_bound(rig) == (1, 12)


def test_an_outage_takes_few_writes_and_the_bound_shrinks_after_it():
    rig = Rig(CountingFolder("exposure"), channels=[{"name": "x", "period_ms": 60_000}])
    rig.run(24 * HOUR_MS)
    for _ in range(125):
        rig.sync()
        rig.run(60_000)
    assert rig.folder.writes <= 9
    rig.reboot()
    assert reported_bound(rig)[1] <= 12


def test_an_orderly_stop_adds_nothing_to_the_bound_and_a_damaged_file_adds_a_full_batch():
    rig = Rig()
    rig.play(1, 9, 1)
    rig.node.shut_down(rig.now_ms)
    rig.reboot()
    assert (rig.node.loss_bound.sudden_stops, rig.node.loss_bound.lost_at_most) == (0, 0)
    rig.node.shut_down(0)
    name = next(name for name in rig.folder.files if name.startswith("batch"))
    rig.folder.files[name] += b"!"
    rig.reboot()
    assert reported_bound(rig) == (0, 80)


def test_an_alarm_reaches_flash_in_time_however_slow_the_sampling():
    rig = Rig(channels=[{"name": "x", "period_ms": HOUR_MS}], report_ms=HOUR_MS)
    rig.sensors["x"].value = 9
    rig.run(NOTE_TIMEOUT_MS + 1)
    rig.reboot()
    rig.sync()
    assert [change["verdict"] for change in rig.notes("verdicts")] == ["main"]

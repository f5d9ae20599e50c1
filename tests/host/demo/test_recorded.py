import numpy as np
import pytest

from guardband.demo.recorded import HistorySettings, recorded_scenario
from guardband.domain.costs import Costs
from guardband.errors import UserError
from guardband.history.unit_history import read_history

SETTINGS = HistorySettings(main_limit=10, falling=False, costs=Costs(1, 10), lead_time=0)


def history(tmp_path, slopes, times=range(30), value="3"):
    rows = [f"u{at},{t},{slope * t},1" for at, slope in enumerate(slopes) for t in times]
    (tmp_path / "h.csv").write_text("\n".join(["unit,hours,wear,other", *rows]))
    return read_history(tmp_path / "h.csv", unit="1", time="2", value=value)


def played_and_scored(scenario):
    part = scenario.parts[0]
    played = [life for machine in part.machines_by_node.values() for life in machine["recorded"]]
    return played, part.machine["recorded"]


def test_no_life_is_both_played_and_scored(tmp_path):
    slopes = np.linspace(0.2, 1, 9)
    scenario = recorded_scenario(history(tmp_path, slopes), "h", SETTINGS, nodes=4, seed=1)
    played, scored = played_and_scored(scenario)
    assert (len(scenario.assets), len(played), len(scored)) == (4, 6, 3)
    assert sorted(life["values"][0] for life in played + scored) == pytest.approx(slopes)


def test_a_life_ends_at_the_main_limit_or_else_with_its_record(tmp_path):
    scenario = recorded_scenario(history(tmp_path, [0.25, 0.5, 1]), "h", SETTINGS, nodes=6, seed=1)
    played, scored = played_and_scored(scenario)
    lives = {(len(life["values"]), life["failed"]) for life in played + scored}
    assert lives == {(29, False), (20, True), (10, True)}
    assert len(scenario.assets) == 2


def test_uneven_times_are_read_at_even_steps(tmp_path):
    times = [0, 1, 2, 3, 7, 8, 20]
    played, _ = played_and_scored(
        recorded_scenario(history(tmp_path, [0.5] * 3, times), "h", SETTINGS, 1, 1)
    )
    assert played[0]["values"] == pytest.approx(0.5 * np.arange(1, 21))


def test_too_few_units_or_too_many_signals_are_refused(tmp_path):
    with pytest.raises(UserError, match="at least 3 units"):
        recorded_scenario(history(tmp_path, [1, 1]), "h", SETTINGS, 1, 1)
    with pytest.raises(UserError, match="one signal"):
        recorded_scenario(history(tmp_path, [1, 1, 1], value="3,4"), "h", SETTINGS, 1, 1)


def test_a_failure_between_two_steps_keeps_its_slope(tmp_path):
    times = [*range(20), 19.5]
    scenario = recorded_scenario(history(tmp_path, [10 / 19.5] * 3, times), "h", SETTINGS, 1, 1)
    life = played_and_scored(scenario)[0][0]
    assert life["failed"] and np.diff(life["values"]) == pytest.approx([10 / 19.5] * 19)

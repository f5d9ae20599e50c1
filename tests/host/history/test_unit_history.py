import numpy as np
import pytest

from guardband.errors import UserError
from guardband.history.unit_history import read_history
from tests.support.needs import public_data

FLEET = (
    "Unit,Hours,Load,Crack (mm),Noise\n07,2,low,1.5,3\n7,1,high,4,5\n07,1,high,0.5,2\n7,2,low,,6\n"
)


def test_units_keep_their_names_and_order_and_times_are_sorted(write):
    history = read_history(write(FLEET), unit="unit", time="2", value="crack_mm,5", regime="Load")
    first, second = history.units
    assert (first.name, second.name) == ("07", "7")
    assert first.times.tolist() == [1, 2]
    assert first.values.tolist() == [[0.5, 2], [1.5, 3]]
    assert first.regimes.tolist() == [[0], [1]]
    assert history.regime_labels == {"Load": ["high", "low"]}
    assert history.value_names == ["Crack (mm)", "Noise"]
    assert str(second.values.tolist()) == "[[4.0, 5.0], [nan, 6.0]]"
    assert history.log.skipped == {"no number in 'Crack (mm)' (its other cells count)": 1}
    assert repr(history.time_axis.format_time(first.times[1])) == "2"


def test_each_column_a_unit(write):
    text = "day,a,b\n2024-01-01T00:00+02:00,1,5\n2024-01-02T00:00+02:00,2,\n"
    history = read_history(write(text), unit="columns")
    assert [(unit.name, unit.values.tolist()) for unit in history.units] == [
        ("a", [[1], [2]]),
        ("b", [[5]]),
    ]
    assert np.diff(history.units[0].times) == 86_400
    assert history.time_axis.format_time(history.units[0].times[0]) == "2024-01-01T00:00:00+02:00"
    assert history.log.lines() == []


def test_coarse_times_need_the_unit_option(write):
    path = write("t,x\n" + "".join(f"{n // 3},{n}\n" for n in range(12)), "pump.csv")
    with pytest.raises(UserError, match=r"row 3.*--unit none"):
        read_history(path)
    (unit,) = read_history(path, unit="none").units
    assert (unit.name, unit.values.ravel().tolist()) == ("pump", [0, 3, 6, 9])


def test_a_unit_whose_age_starts_again_is_refused(write):
    path = write("unit,t,x\n" + "".join(f"A,{n % 6},{n}\n" for n in range(12)))
    with pytest.raises(UserError, match=r"row 8.*other machines or lives"):
        read_history(path, unit="unit")


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"value": "Crak"}, "no column 'Crak' for --value. Its columns are 1 'Unit'"),
        ({"value": "0"}, "no column '0'"),
        ({"value": "4-9"}, "4-9 is not a range"),
        ({"value": "4,"}, "no column ''"),
        ({}, "with --value"),
        ({"value": "Load"}, "no readings. Skipped 4 rows: no number in 'Load'"),
        ({"value": "4", "time": "1"}, "both the unit and the time"),
    ],
)
def test_wrong_columns(write, columns, cause):
    with pytest.raises(UserError, match=cause):
        read_history(write(FLEET), unit="1", **columns)


def test_turbofans_agree_with_numpy():
    path = public_data("fleet/cmapss_train_FD001.txt")
    history = read_history(path, unit="1", time="2", value="6-26", regime="3-5")
    assert [unit.name for unit in history.units] == [str(n) for n in range(1, 101)]
    rows = [np.c_[unit.times, unit.regimes, unit.values] for unit in history.units]
    assert np.array_equal(np.vstack(rows), np.loadtxt(path)[:, 1:])


def test_a_dead_sensor_does_not_drop_the_other_readings(write):
    path = write("t,a,b\n1,5,\n1,5,\n2,,\n3,7,\n")
    history = read_history(path, value="a,b")
    assert history.units[0].times.tolist() == [1, 3]
    assert str(history.units[0].values.tolist()) == "[[5.0, nan], [7.0, nan]]"
    assert history.log.skipped == {
        "no number in 'a'": 1,
        "no number in 'b' (its other cells count)": 3,
        "a copy of an earlier row": 1,
    }


def test_a_column_of_endings_says_how_each_life_ended(write):
    text = "life,t,x,ending\na,1,5,Failed\na,2,6,failed\nb,1,5,running\n"
    history = read_history(write(text), unit="life")
    assert [unit.ending for unit in history.units] == ["failed", "running"]
    for row, cause in (("b,2,6,failed", "'b' has two endings"), ("c,1,5,lost", "has 'lost'")):
        with pytest.raises(UserError, match=f"row 5: .*{cause}"):
            read_history(write(f"{text}{row}\n"), unit="life")


def test_units_whose_times_never_coincide_are_not_merged_silently(write):
    path = write("machine,hours,x\nA,1,5\nB,2,50\nA,3,6\n")
    with pytest.raises(UserError, match="'machine' seems to name several units"):
        read_history(path)
    assert read_history(path, unit="none").units[0].times.tolist() == [1, 2, 3]

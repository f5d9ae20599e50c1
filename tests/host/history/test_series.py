import random

import pytest

from guardband.errors import UserError


@pytest.mark.parametrize(
    "written", ["12", "12.0", "12.000000", "1.200000e+01", "\x1b[31m12\x1b[0m"]
)
def test_spellings_of_one_unit(read, written):
    assert read(f"unit,cycle,x\n{written},1,5\n12,2,6\n") == {"12": [(1, 5), (2, 6)]}


def test_units_that_only_look_alike_stay_apart(read):
    assert list(read("unit,cycle,x\n1.1,1,5\n1.10,1,6\n01,1,7\n1,1,8\n")) == [
        "1.1",
        "1.10",
        "01",
        "1",
    ]


def test_series_side_by_side_with_their_own_times(read):
    text = "Time,a,Stamp,b\n2024-01-13,1,2024-02-13,5\n2024-01-14,2,2024-02-14,6\n"
    with pytest.raises(UserError, match="'Stamp' may hold other times"):
        read(text)
    assert read(text, time="Stamp", value="b")["b"][0] == ("2024-02-13T00:00:00", 5)


@pytest.mark.parametrize("seed", range(5))
def test_sorting_on_disk_agrees_with_sorting_in_memory(read, monkeypatch, seed):
    monkeypatch.setattr("guardband.history.external_sort.RECORDS_IN_MEMORY", 50)
    monkeypatch.setattr("guardband.history.parsing.grid.CELLS_PER_BLOCK", 60)
    rng = random.Random(seed)
    rows = [(rng.choice("ABC"), rng.randrange(600), n) for n in range(600)]
    rows += rows[:1] * 100
    expected = {}
    for unit, time, value in rows:
        expected.setdefault(unit, {}).setdefault(time, value)
    found = read("unit,t,x\n" + "".join("{},{},{}\n".format(*row) for row in rows))
    assert found == {unit: sorted(values.items()) for unit, values in expected.items()}
    assert sum(read.log.skipped.values()) + sum(map(len, found.values())) == len(rows)

import pytest

from guardband.errors import UserError
from guardband.history.options import AmbiguousFile, ReadOptions
from guardband.history.table import read_table


@pytest.fixture
def numbers(read):
    def numbers(cells, delimiter=";", **options):
        rows = "".join(f'{n}{delimiter}"{cell}"\n' for n, cell in enumerate(cells))
        return [value for _, value in read(f"t{delimiter}x\n{rows}", **options)["x"]]

    return numbers


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,5", "-2", ",5", "1,5E3"], [1.5, -2, 0.5, 1500]),
        (["1,234.5", "2,000", "12,34,567"], [1234.5, 2000, 1234567]),
        (["1.234,5", "2.000", "999"], [1234.5, 2000, 999]),
        (["1\u00a0234,5", "1\u202f000", "1 000 000"], [1234.5, 1000, 1e6]),
        (["1'234.5"], [1234.5]),
        (["1,234", "0,567"], [1.234, 0.567]),
        (["\u22121.5", "(2.5)", "3.5-", "+4", "\uff15"], [-1.5, -2.5, -3.5, 4, 5]),
        (["21.5 °C", "22 °C", "0"], [21.5, 22, 0]),
        (["45%", "46.5%"], [45, 46.5]),
        (["1.5", "inf", "1e999", "1_0", "10²", "<0.5", "1.2.3", "2.5", "3", "4"], [1.5, 2.5, 3, 4]),
    ],
)
def test_spellings(numbers, cells, values):
    assert numbers(cells) == values


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [
        (["1,234", "2,345"], ","),
        (["1.234", "2.345"], ";"),
        (["1.000", "250"], "\t"),
        (["1,234", "0.5", "1.5"], ","),
        (["1.234", "2.345", "1,5"], ","),
    ],
)
def test_a_doubtful_mark_is_asked_about(numbers, cells, delimiter):
    with pytest.raises(AmbiguousFile, match=f"row 2.*{cells[0]}.*--decimal"):
        numbers(cells, delimiter)


def test_the_answer_settles_it(numbers):
    assert numbers(["1,234"], decimal="comma") == [1.234]
    assert numbers(["1,234"], decimal="point") == [1234]


def test_three_decimals_need_no_question_where_points_are_usual(numbers):
    assert numbers(["1.234", "2.345"], ",") == numbers(["1.234", "2.345"], "\t") == [1.234, 2.345]


def test_a_neighbour_or_a_late_row_settles_it(read, numbers):
    assert read("t;x;y\n1;5.529;9,2\n2;10.408;9,4\n")["x"] == [(1, 5529), (2, 10408)]
    assert numbers(["1,234"] * 60_000 + ["1,5"])[0] == 1.234


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["1.5", "2.5", "3,5"], "row 4: '3,5' does not fit the decimal point"),
        (["900 W", "950 W", "1.05 kW"], "row 4: '1.05 kW' is not in the unit"),
        (["900", "950", "1.05 K"], "row 4: '1.05 K' is not in the unit"),
    ],
)
def test_mixed_conventions_are_refused(numbers, cells, cause):
    with pytest.raises(UserError, match=cause):
        numbers(cells)


def test_a_loggers_stand_in_is_pointed_out(read, numbers):
    assert numbers(["1", "-9999"]) == [1, -9999]
    assert "-9999" in read.log.notes[0]


def test_one_column_of_decimal_commas(write):
    assert read_table(write("g\n0,053\n-0,2\n1\n")).numbers(0).tolist() == [0.053, -0.2, 1]
    bare = write("0,53\n0,21\n0,4\n")
    with pytest.raises(AmbiguousFile, match="--delimiter"):
        read_table(bare)
    assert read_table(bare, ReadOptions(delimiter="none")).numbers(0).tolist() == [0.53, 0.21, 0.4]

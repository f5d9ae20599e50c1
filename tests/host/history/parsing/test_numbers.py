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
def test_every_spelling_is_read(numbers, cells, values):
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
def test_an_ambiguous_mark_is_asked_about(numbers, cells, delimiter):
    with pytest.raises(AmbiguousFile, match=f"row 2.*{cells[0]}.*--decimal"):
        numbers(cells, delimiter)


def test_the_decimal_option_decides(numbers):
    assert numbers(["1,234"], decimal="comma") == [1.234]
    assert numbers(["1,234"], decimal="point") == [1234]


def test_three_decimals_need_no_question_where_points_are_usual(numbers):
    assert numbers(["1.234", "2.345"], ",") == numbers(["1.234", "2.345"], "\t") == [1.234, 2.345]


def test_a_neighbour_or_a_late_row_shows_the_decimal_mark(read, numbers, monkeypatch):
    monkeypatch.setattr("guardband.history.parsing.grid.CELLS_PER_BLOCK", 500)
    assert read("t;x;y\n1;5.529;9,2\n2;10.408;9,4\n")["x"] == [(1, 5529), (2, 10408)]
    assert numbers(["1,234"] * 600 + ["1,5"])[0] == 1.234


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


def test_a_loggers_missing_value_code_is_pointed_out(read, numbers):
    assert numbers(["1", "-9999"]) == [1, -9999]
    assert "-9999" in read.log.notes[0]


def test_one_column_of_decimal_commas(write):
    assert read_table(write("g\n0,053\n-0,2\n1\n")).numbers(0).tolist() == [0.053, -0.2, 1]
    bare = write("0,53\n0,21\n0,4\n")
    with pytest.raises(AmbiguousFile, match="--delimiter"):
        read_table(bare)
    assert read_table(bare, ReadOptions(delimiter="none")).numbers(0).tolist() == [0.53, 0.21, 0.4]


def test_a_shortened_number_is_refused_and_a_word_is_skipped(read):
    with pytest.raises(UserError, match=r"row 3: '1\.2 Mil'"):
        read("t,x\n1,950\n2,1.2 Mil\n3,900\n")
    assert read("t,x\n1,950\n2,4K\n3,900\n") == {"x": [(1, 950), (3, 900)]}


def test_a_missing_value_code_is_pointed_out_and_can_be_named(read, write):
    text = "t,x\n1,20.5\n2,-888.88\n"
    assert read(text) == {"x": [(1, 20.5), (2, -888.88)]}
    assert "--missing=-888.88" in read.log.notes[0]
    assert read(text, missing="-999,-888.88") == {"x": [(1, 20.5)]}
    assert read.log.lines() == ["Skipped 1 row: no reading (first at row 3: '-888.88')"]
    assert str(read_table(write(text), ReadOptions(missing="-888.88")).numbers(1)[1]) == "nan"
    with pytest.raises(UserError, match="--missing takes numbers"):
        read(text, missing="none")

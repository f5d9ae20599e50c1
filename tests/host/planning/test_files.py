import pytest

from guardband import plan
from guardband.errors import UserError
from guardband.history.table import read_table


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,event,entry\n12.5,1,2\n30,0,0\n", "utf-8"),
        ("Entry;Time;Event\r\n2;12,5;TRUE\r\n;30;FALSE\r\n", "utf-16"),
        ("time\tevent\tentry\n12.5\tFailure\t2\n30\tCensored\t0\n", "utf-8-sig"),
        ("time,event,entry\n12.5,1.0,2\n30,0.0,0\n", "utf-8"),
        ("time,event,entry\n12.5,F,2\n30,S,0\n", "utf-8"),
        ("time,event,entry\n12.5,T,2\n30,F,0\n", "utf-8"),
        ("time,event,entry\n12.5,Breakdown,2\n30,In service,0\n", "utf-8"),
        ("Time (h),Event (1=failed),Entry [hours]\n12.5,1,2\n30,0,0\n", "utf-8"),
        ("time\uff08h\uff09,event,entry\n12.5,1,2\n30,0,0\n", "utf-8"),
        ("time,event (0=censored),entry\n12.5,1,2\n30,0,0\n", "utf-8"),
        ("time,event (1=censored),entry\n12.5,0,2\n30,1,0\n", "utf-8"),
    ],
)
def test_lives_read_alike_however_they_were_saved(saved, text, encoding):
    lives = plan.read_lives(saved(text, encoding))
    assert [list(c) for c in (lives.time, lives.event, lives.entry)] == [[12.5, 30], [1, 0], [2, 0]]


def test_columns_can_be_named_and_those_left_over_are_reported(saved):
    table = read_table(saved("km,qty,entyr\n5,3,0\n7,2,1\n"))
    assert plan.read_lives(table, time="km", event="none", count="2").failures == 5
    assert table.log.lines() == ["Columns not used: 'entyr'"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("5,2,0", "'event' has '2'"),
        ("5,F,0", "'event' has 'F'"),
        ("5,,0", "'event' has nothing"),
        (",1,0", "'time' has nothing"),
        ("-5,1,0", "time must be"),
        ("5,1,6", "entry must lie between"),
    ],
)
def test_an_impossible_life_is_refused_by_its_row(saved, rows, message):
    with pytest.raises(UserError, match=f"3.*{message}"):
        plan.read_lives(saved(f"time,event,entry\n9,1,0\n{rows}\n8,1,0\n"))


def test_two_spellings_of_a_name_are_one_and_a_column_of_remarks_is_no_fault(saved):
    text = "test,duration,outcome,A,B,remarks\nLeak,1,wet,0.1,0.2,new\nleak.,1,dry,0.3,0.4,\n"
    rows = plan.read_rows(saved(text), plan.Symptom)
    assert [(row.test, list(row.chances)) for row in rows] == [("Leak", ["A", "B"])] * 2
    assert plan.next_test(rows, prior={"a": 99})["fault"] == "A"


@pytest.mark.parametrize("cell", ["#DIV/0!", "inf"])
def test_an_error_in_an_optional_column_is_not_taken_for_its_default(saved, cell):
    with pytest.raises(UserError, match="'age' has"):
        plan.read_rows(saved(f"name,life,age\na,5,1\nb,5,{cell}\n"), plan.Member)


def test_a_first_row_without_a_number_is_still_a_row(saved):
    rows = plan.read_rows(saved("name,life,age\na,weibull 2 9,\nb,weibull 2 9,5\n"), plan.Member)
    assert [(row.name, row.age) for row in rows] == [("a", 0), ("b", 5)]


def test_a_repaired_machine_needs_the_age_that_it_has_reached(saved):
    found = plan.read_repairs(saved("unit,time,event\na,4,1\na,9,0\nb,8,0\n"))
    assert found == plan.Repairs([[4], []], [9, 8])
    with pytest.raises(UserError, match="'b' needs a last row"):
        plan.read_repairs(saved("unit,time,event\na,9,0\nb,8,1\n"))


def test_rows_take_defaults_decimal_commas_and_either_form_of_life(saved):
    rows = plan.read_rows(saved("Name;Life;Age;Working\n01;2,5;;no\n02;7,5;1,5;\n"), plan.Member)
    found = [(row.name, row.life.scale, row.age, row.working) for row in rows]
    assert found == [("01", 2.5, 0, False), ("02", 7.5, 1.5, True)]
    rows = plan.read_rows(saved("name,life\na,5\nb,6\nc,weibull 2 7\n"), plan.Member)
    assert [row.life.scale for row in rows] == [5, 6, 7]
    with pytest.raises(UserError, match=r"3.*'price' must be above 0"):
        plan.read_rows(saved("name,life,price\na,5,1\nb,6,0\n"), plan.Part)


@pytest.mark.parametrize("cells", ["0 1", "no yes", "F T", "F S", "failed censored"])
def test_a_column_of_censored_lives_is_not_read_as_failures(saved, cells):
    path = saved("time,Censored\n5,{}\n7,{}\n".format(*cells.split()))
    assert plan.read_lives(path, event="censored").event.tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time (h),event,entry (d)\n500,1,2\n", "times in 'd' and 'h'"),
        ("time,event,entry\n500 h,1,2 days\n", "times in 'days' and 'h'"),
        ("time,event\n2021-03-01,1\n2021-04-01,1\n", "holds dates"),
        ("time\n5\n7\n", "--event none"),
    ],
)
def test_a_table_that_holds_no_ages_and_endings_says_what_it_lacks(saved, text, message):
    with pytest.raises(UserError, match=message):
        plan.read_lives(saved(text))


@pytest.mark.parametrize("column", ["unavailability\na,1,4,0.5%", "Unavailability (%)\na,1,4,0.5"])
def test_a_percentage_is_a_share(saved, column):
    assert (
        plan.read_rows(saved(f"name,rate,duration,{column}\n"), plan.Item)[0].unavailability
        == 0.005
    )


def test_percentages_in_the_columns_of_faults_and_states_in_words(saved):
    [row] = plan.read_rows(saved("test,duration,a,b\nleak,1,90%,5%\n"), plan.Symptom)
    assert row.chances == {"a": 0.9, "b": 0.05}
    rows = plan.read_rows(saved("name,life,working\na,5,Running\nb,5,failed\n"), plan.Member)
    assert [row.working for row in rows] == [True, False]

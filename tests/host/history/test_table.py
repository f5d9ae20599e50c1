import numpy as np
import pytest

from guardband.errors import UserError
from guardband.history.table import read_table


def test_a_small_table(write):
    table = read_table(write("Lives\n\nmiles;event;entry\n6700,5;Failure;\n 6950 ; Censored ;12\n"))
    assert (table.names, len(table), table.lines) == (["miles", "event", "entry"], 2, [4, 5])
    assert table.numbers(table.column("Miles")).tolist() == [6700.5, 6950]
    assert table.texts(1) == ["Failure", "Censored"]
    assert np.isnan(table.numbers(2)[0])
    assert (table.find("mode"), table.numeric_columns()) == (None, [0, 2])
    with pytest.raises(UserError, match="row 4: 'entry' has nothing, not a number"):
        table.numbers(2, required=True)
    with pytest.raises(UserError, match="row 4: 'event' has 'Failure', not a number"):
        table.numbers(1)


@pytest.mark.parametrize("text", ["g\nabout 0.53\n0.2\n0.4\n", "g,e\nabout 670,F\n690,C\n700,C\n"])
def test_a_damaged_first_row_is_not_taken_for_the_header(write, text):
    table = read_table(write(text))
    with pytest.raises(UserError, match="row 2: 'g' has 'about"):
        table.numbers(0)

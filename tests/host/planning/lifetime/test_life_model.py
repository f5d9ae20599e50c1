import pytest

from guardband.errors import UserError
from guardband.planning.lifetime.distributions import Weibull
from guardband.planning.lifetime.life_model import parse_life


@pytest.mark.parametrize(
    "text",
    [
        "",
        "0",
        "-1",
        "nan",
        "inf",
        "weibull 2",
        "weibull 0 9",
        "weibull 1e30 9",
        "linear 0 0",
        "gamma 1 2",
        "lognormal 9 0",
        "gompertz 0 1",
        "weibull 1e-9 9",
    ],
)
def test_an_invalid_life_is_refused(text):
    with pytest.raises(UserError):
        parse_life(text)


def test_a_distribution_is_shown_in_a_form_that_can_be_typed():
    assert parse_life(str(Weibull(2.5, 123_400))) == Weibull(2.5, 123_400)

import numpy as np
from pytest import approx

from guardband.learning.voting import vote_risks


def test_vote_reference():
    risks = [vote_risks(k, 5, 0.5, 0.1, 0.8) for k in range(1, 6)]
    assert np.argmin([each.false_alarm + each.miss for each in risks]) + 1 == 3
    assert (2 * risks[2].false_alarm, 2 * risks[2].miss) == approx((0.00856, 0.05792))

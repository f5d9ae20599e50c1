import numpy as np

from benchmarks import voting


def test_voting_trades_delay_for_far_fewer_false_alarms():
    alone, _, prompt_s = voting.score(3, (1, 1))
    voted, _, later_s = voting.score(3, (3, 5))
    assert voted < alone / 4
    assert None not in later_s and sum(later_s) > sum(prompt_s)


def test_the_core_alarms_where_a_count_of_the_window_says_so():
    _, values, _ = voting.load("other_6")
    healthy, watched = values[: voting.TRAINING_ROWS], values[voting.TRAINING_ROWS :]
    deviations = np.abs(watched - healthy.mean()) / healthy.std(ddof=1)
    raised = voting.alarms(values, 2, (3, 5))[voting.TRAINING_ROWS :]

    def three_of_five(bad):
        return np.convolve(bad, np.ones(5))[: len(bad)] >= 3

    assert raised.any() and not raised.all()
    assert raised[three_of_five(deviations > 2.001)].all()
    assert three_of_five(deviations > 1.899)[raised].all()  # hysteresis holds it down to 1.9

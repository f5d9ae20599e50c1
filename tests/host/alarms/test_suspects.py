from guardband.alarms.views import suspects


def among(in_alarm, **upstream):
    return suspects(list(in_alarm), lambda channel: upstream.get(channel, ""))


def test_the_most_upstream_explains_the_rest_even_through_a_healthy_channel():
    assert among("dac", b="a", c="b", d="c") == {"a": [], "c": ["a"], "d": ["a"]}


def test_unrelated_channels_stand_alone_and_two_branches_are_both_suspect():
    assert among("abcx", c="ab") == {"a": [], "b": [], "c": ["a", "b"], "x": []}


def test_a_loop_has_no_first():
    assert among("abc", a="b", b="a", c="b") == {"a": [], "b": [], "c": ["b", "a"]}

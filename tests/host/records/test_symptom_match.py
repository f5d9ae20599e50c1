from guardband.records.symptom_match import advise


def cases(*rows):
    return [
        (set(map(str, symptoms)), cause) for count, symptoms, cause in rows for _ in range(count)
    ]


PUBLISHED = cases((1, (1, 9, 10), "B"), (4, (1, 2, 3), "A"), (5, (4, 5), "C"))


def test_the_published_example():
    advice = advise(PUBLISHED, {"1"})
    assert [(m.cause, m.weight) for m in advice.matches] == [("A", 0.4), ("B", 0.1)]
    assert advice.check == ["2", "3"]


def test_an_absent_symptom_drops_its_cases_and_an_unchecked_one_does_not():
    assert advise(PUBLISHED, {"1"}, {"2"}).causes == [("B", 1)]
    assert advise(PUBLISHED, {"1"}, {"2"}).check == ["10", "9"]
    assert advise(PUBLISHED, {"1"}, {"4"}).causes == [("A", 4), ("B", 1)]


def test_overlapping_cases_are_all_kept():
    overlapping = cases((1, (4, 5), "b"), (1, range(1, 6), "a"), (1, range(2, 8), "d"))
    found = {
        seen: [c for c, _ in advise(overlapping, set(seen)).causes]
        for seen in ("45", "23", "1", "7")
    }
    assert found == {"45": ["b", "a", "d"], "23": ["a", "d"], "1": ["a"], "7": ["d"]}


def test_every_cause_of_one_set_is_listed_and_no_match_is_unknown():
    shared = cases((1, (1,), "A"), (2, (1,), "B"))
    assert advise(shared, {"1"}).causes == [("B", 2), ("A", 1)]
    assert advise(shared, {"2"}).causes == advise([], {"1"}).check == []


def test_the_check_that_tells_the_leader_from_its_rival_comes_first():
    assert advise(cases((3, (1, 2, 3), "A"), (2, (1, 2), "B")), {"1"}).check == ["3", "2"]

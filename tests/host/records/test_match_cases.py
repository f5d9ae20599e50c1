from guardband.records.advisor import RepairCase, match_cases


def cases(*rows):
    return [
        RepairCase(frozenset(map(str, symptoms)), None, cause)
        for count, symptoms, cause in rows
        for _ in range(count)
    ]


def causes(*arguments):
    return [(each.cause, each.cases) for each in match_cases(*arguments).causes]


PUBLISHED = cases((1, (1, 9, 10), "B"), (4, (1, 2, 3), "A"), (5, (4, 5), "C"))


def test_the_published_example():
    weights = [(cause, count / len(PUBLISHED)) for cause, count in causes(PUBLISHED, {"1"})]
    assert weights == [("A", 0.4), ("B", 0.1)]
    assert match_cases(PUBLISHED, {"1"}).check == ["2", "3"]


def test_an_absent_symptom_drops_its_cases_and_an_unchecked_one_does_not():
    assert causes(PUBLISHED, {"1"}, {"2"}) == [("B", 1)]
    assert match_cases(PUBLISHED, {"1"}, {"2"}).check == ["10", "9"]
    assert causes(PUBLISHED, {"1"}, {"4"}) == [("A", 4), ("B", 1)]


def test_overlapping_cases_are_all_kept():
    overlapping = cases((1, (4, 5), "b"), (1, range(1, 6), "a"), (1, range(2, 8), "d"))
    found = {
        seen: [c for c, _ in causes(overlapping, set(seen))] for seen in ("45", "23", "1", "7")
    }
    assert found == {"45": ["b", "a", "d"], "23": ["a", "d"], "1": ["a"], "7": ["d"]}


def test_every_cause_of_one_set_is_listed_and_no_match_is_unknown():
    shared = cases((1, (1,), "A"), (2, (1,), "B"))
    assert causes(shared, {"1"}) == [("B", 2), ("A", 1)]
    assert causes(shared, {"2"}) == match_cases([], {"1"}).check == []


def test_the_check_that_tells_the_leader_from_its_rival_comes_first():
    assert match_cases(cases((3, (1, 2, 3), "A"), (2, (1, 2), "B")), {"1"}).check == ["3", "2"]

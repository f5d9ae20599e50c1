from benchmarks import bearings, waveform


def test_features_separate_a_healthy_bearing_from_a_faulty_one_on_held_out_windows():
    for name, (_, _, errors, windows) in bearings.compare(12_000, 512).items():
        assert windows > 150 and errors <= (0.05 * windows if name == "crest" else 0), name


def test_shape_features_separate_them_even_at_equal_rms():
    errors = {name: found[2] for name, found in bearings.compare(12_000, 512, True).items()}
    assert errors["histogram"] == errors["kurtosis"] == 0
    assert errors["rms"] > 30


def test_the_speed_benchmark_races_loops_that_give_the_same_answers():
    assert max(error for *_, error in waveform.race(512, repeats=1).values()) < 1e-9

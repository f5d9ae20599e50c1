"""A short run of the memory benchmark, so that the firmware cannot outgrow its heap unnoticed."""

from benchmarks import node_memory


def test_the_flashed_node_fills_its_backlog_within_the_target_heap(tmp_path):
    states, problems = node_memory.soak(tmp_path, 8, node_memory.TARGET_KIB)
    assert not problems
    assert states[-1].reports > 32 and states[-1].dropped


def test_the_checks_are_loaded_again_for_each_pushed_set(tmp_path):
    states, problems = node_memory.soak(tmp_path, 3, 256, connections_per_push=1)
    assert not problems and states[-1].version == 3

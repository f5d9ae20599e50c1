"""The scenarios on a real board. Run this file with `pytest --bench-port=PORT`."""


def test_on_hardware(bench, scenario):
    print(scenario(bench))

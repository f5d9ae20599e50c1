import json
import subprocess
import sys
from array import array

import numpy as np
import pytest
from scipy import stats

from guardband.learning import histogram
from guardband_node.waveform import kernels
from guardband_node.waveform.features import Moments, Template
from tests.support import micropython
from tests.support.needs import program

TOP, LONGEST = kernels.MAX_SAMPLE, kernels.MAX_SAMPLES


class Bounds:
    """Every value that a kernel's variable can hold. It refuses to leave a signed 32-bit word."""

    def __init__(self, least, most):
        assert -(2**31) <= least <= most < 2**31, "a board would overflow here"
        self.least, self.most = least, most

    @staticmethod
    def of(value):
        return value if isinstance(value, Bounds) else Bounds(value, value)

    def __add__(self, other):
        return Bounds(self.least + Bounds.of(other).least, self.most + Bounds.of(other).most)

    __radd__ = __add__

    def __sub__(self, other):
        return Bounds(self.least - other.most, self.most - other.least)

    def __rsub__(self, other):
        return Bounds.of(other) - self

    def __mul__(self, other):
        other = Bounds.of(other)
        assert self.least >= 0 and other.least >= 0
        return Bounds(self.least * other.least, self.most * other.most)

    def __and__(self, mask):
        return Bounds(0, mask)

    def __rshift__(self, bits):
        return Bounds(self.least >> bits, self.most >> bits)

    def __lshift__(self, bits):
        return Bounds(self.least << bits, self.most << bits)

    def __lt__(self, other):
        return True  # the branches only copy a sample, so taking them covers both ways

    __gt__ = __lt__

    def __ge__(self, other):
        return other is FIRST_EDGE  # look the bin up; stepping on from it only counts to 64


FIRST_EDGE = Bounds(0, 2 * (TOP + 1) * LONGEST)


def run_on_bounds(top):
    samples = [Bounds(0, top)] * LONGEST
    totals = [None] * kernels.TOTALS
    kernels.power_sums(samples, LONGEST, totals)
    edges = [FIRST_EDGE] + [FIRST_EDGE + 0] * 2
    tables = [2] * kernels.CELLS + [0] + [Bounds(0, 2)] * 3
    return [*totals, kernels.weigh(samples, LONGEST, edges, tables)]


def test_no_input_can_overflow_a_32_bit_word():
    assert max(result.most for result in run_on_bounds(TOP)) < 2**27


def test_that_proof_fails_for_wider_samples():
    with pytest.raises(AssertionError, match="overflow"):
        run_on_bounds(2**15)


def signals():
    rng = np.random.default_rng(4)
    spike = np.zeros(LONGEST)
    spike[7] = TOP
    shapes = [
        spike,
        TOP - spike / TOP,  # tiny moments about a huge mean
        np.resize([0, TOP], LONGEST),
        np.array([3, 4]),
        rng.integers(0, TOP + 1, LONGEST),
        *(4096 + size * rng.standard_t(4, 777) for size in (0.7, 30, 900)),
    ]
    return [np.clip(shape, 0, TOP).astype(int) for shape in shapes]


TEMPLATES = [
    {"range": 55.3, "signs": [-1, -1, 0, 1, 1, 1, -1, 0, 1, -1]},
    {"range": 0.31, "signs": [1, -1, 1]},
    {"range": 1e30, "signs": [1, -1] * 32},
    {"range": 4096, "signs": [1, -1, 0, 1] * 16},
]

SCRIPT = """
import json, sys
from array import array
from guardband_node.waveform.features import Moments, Template
signals, templates = json.load(open(sys.argv[1]))
for signal in signals:
    samples = array("H", signal)
    m = Moments(samples)
    scores = [Template(t["signs"], t["range"], len(samples)).score(samples) for t in templates]
    print(json.dumps([m.rms, m.peak, m.crest, m.kurtosis] + scores))
"""


def by_numpy(signal):
    peak = np.abs(signal - signal.mean()).max()
    scores = [histogram.scores(signal[None], template)[0] for template in TEMPLATES]
    kurtosis = stats.moment(signal, 4) / signal.var() ** 2
    return [signal.std(), peak, peak / signal.std(), kurtosis, *scores]


@pytest.mark.parametrize("interpreter", ["micropython", "cpython"])
def test_features_match_numpy(interpreter, tmp_path):
    path = tmp_path / "signals.json"
    path.write_text(json.dumps([[signal.tolist() for signal in signals()], TEMPLATES]))
    if interpreter == "micropython":
        printed = micropython.run("-c", SCRIPT, path)
    else:
        printed = subprocess.check_output([sys.executable, "-c", SCRIPT, path], text=True)
    found = [json.loads(line) for line in printed.splitlines()]
    np.testing.assert_allclose(found, [by_numpy(s) for s in signals()], rtol=1e-9, atol=1e-12)


def test_any_template_scores_as_the_host_does():
    rng = np.random.default_rng(5)
    for _ in range(300):
        signal = np.clip(4096 + 10 ** rng.uniform(0, 3.5) * rng.normal(size=64), 0, TOP)
        signal = signal.astype(int)
        signs = rng.integers(-1, 2, rng.integers(2, 65)).tolist()
        range_ = 10 ** rng.uniform(-2, 5)
        found = Template(signs, range_, 64).score(array("H", signal.tolist()))
        assert found == histogram.scores(signal[None], {"signs": signs, "range": range_})[0]


def test_a_range_that_overflows_a_boards_floats_still_scores():
    assert Template([0, 1, -1, 0], float("inf"), 4).score(array("H", [0, 0, 0, TOP])) == 0.5


def test_a_template_refuses_a_window_of_another_length():
    with pytest.raises(ValueError, match="windows of 64"):
        Template([1, -1], 1, 64).score(array("H", [0] * 63))


def test_a_flat_signal_has_no_shape():
    flat = Moments(array("H", [TOP] * LONGEST))
    assert (flat.rms, flat.peak, flat.crest, flat.kurtosis) == (0, 0, None, None)


@pytest.mark.parametrize("length", [0, LONGEST + 1])
def test_a_length_beyond_the_proof_is_refused(length):
    for feature in (Moments, lambda samples: Template([1, -1], 1, len(samples))):
        with pytest.raises(ValueError, match="1 to 4096"):
            feature(array("H", [0] * length))


@pytest.mark.parametrize("processor", ["xtensawin", "rv32imc", "armv6m", "armv7emsp"])
def test_kernels_compile_for_every_board(processor, tmp_path):
    out = tmp_path / "kernels.mpy"
    command = [program("mpy-cross"), f"-march={processor}", "-o", out, kernels.__file__]
    subprocess.run(command, check=True)
    assert out.read_bytes()[2] >> 2, "the header names no processor, so it holds no machine code"

"""The waveform features beside plain loops, both under real MicroPython, and checked by numpy."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import stats

from guardband.learning import histogram
from tests.support import micropython

TEMPLATE = {"range": 1500.5, "signs": [-1, -1, -1, 0, 1, 1, 0, -1, -1, -1]}
FINE_TEMPLATE = {"range": 1500.5, "signs": [1, -1] * 32}

# The best of many short runs, since other work on the machine can only add time.
SCRIPT = """
import json, sys, time
from array import array
from guardband_node.waveform.features import Moments, Template

def plain_moments(samples):
    mean = sum(samples) / len(samples)
    second = fourth = 0
    for sample in samples:
        deviation = sample - mean
        square = deviation * deviation
        second += square
        fourth += square * square
    rms = (second / len(samples)) ** 0.5
    peak = max(max(samples) - mean, mean - min(samples))
    return [rms, peak, peak / rms, fourth * len(samples) / (second * second)]

def kernel_moments(samples):
    found = Moments(samples)
    return [found.rms, found.peak, found.crest, found.kurtosis]

def plain_score(samples, signs, range_counts):
    lowest = sum(samples) / len(samples) - range_counts
    last, width = len(signs) - 1, 2 * range_counts / len(signs)
    score = 0
    for sample in samples:
        place = int((sample - lowest) / width)
        score += signs[0 if place < 0 else last if place > last else place]
    return score / len(samples)

def race(*runners):
    best_us, results = [1e9, 1e9], [None, None]
    for _ in range(int(sys.argv[2])):
        for i, (function, *arguments) in enumerate(runners):
            started_us = time.ticks_us()
            for _ in range(5):
                results[i] = function(*arguments)
            best_us[i] = min(best_us[i], time.ticks_diff(time.ticks_us(), started_us) / 5)
    return best_us + results

signal, templates = json.load(open(sys.argv[1]))
samples = array("H", signal)
rows = [race((plain_moments, samples), (kernel_moments, samples))]
for template in templates:
    shape = template["signs"], template["range"]
    compiled = Template(*shape, len(samples))  # as a node does, once for each push
    rows.append(race((plain_score, samples) + shape, (compiled.score, samples)))
print(json.dumps(rows))
"""


def race(length, repeats):
    """By feature: the plain loop's and the kernel's microseconds, and their largest error."""
    signal = np.clip(4096 + 400 * np.random.default_rng(0).standard_t(5, length), 0, 8191)
    signal = signal.astype(int)
    templates = [TEMPLATE, FINE_TEMPLATE]
    peak = np.abs(signal - signal.mean()).max()
    expected = [[signal.std(), peak, peak / signal.std(), stats.kurtosis(signal, fisher=False)]]
    expected += [histogram.scores(signal[None], template)[0] for template in templates]
    with TemporaryDirectory() as folder:
        path = Path(folder) / "signal.json"
        path.write_text(json.dumps([signal.tolist(), templates]))
        printed = micropython.run("-c", SCRIPT, path, repeats)
    names = ["four moments", "histogram, 10 bins", "histogram, 64 bins"]
    return {
        name: (plain_us, kernel_us, np.abs(np.array([plain, kernel]) / right - 1).max())
        for name, right, (plain_us, kernel_us, plain, kernel) in zip(
            names, expected, json.loads(printed), strict=True
        )
    }


def main():
    for length in (512, 4096):
        for name, (plain_us, kernel_us, error) in race(length, repeats=100).items():
            print(
                f"{length:5} samples, {name:23} plain {plain_us:6.0f} us, kernel {kernel_us:6.1f} "
                f"us: {plain_us / kernel_us:4.1f} times (target 10); {error:.0e} from numpy"
            )


if __name__ == "__main__":
    main()

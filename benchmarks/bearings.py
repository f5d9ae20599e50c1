"""Whether the node's features tell a healthy bearing from one with an inner-race defect.

The records are from the Case Western Reserve University Bearing Data Center. Both are brought to
one rate and rounded to an ADXL345's steps. Thresholds and the template come from the first half of
each, and the firmware's own code is scored on the second.
"""

from array import array

import numpy as np
from scipy.io import loadmat
from scipy.signal import resample_poly

from guardband.errors import UserError
from guardband.learning import histogram
from guardband_node.waveform.window import FEATURES, Feature, Window
from tests.support.needs import public_data

RECORDS = [
    ("waveform/cwru_97_normal.mat", "X097_DE_time", 48_000),
    ("waveform/cwru_105_inner_race.mat", "X105_DE_time", 12_000),
]
G_PER_COUNT = 1 / 256


class Recording:
    """A feature's source that needs no polling."""

    poll, poll_ms = None, 0


def record_g(path, key, recorded_hz, rate_hz):
    return resample_poly(loadmat(public_data(path))[key].ravel(), rate_hz, recorded_hz)


def readings(counts, length, name, template):
    """What a node would read for each whole window."""
    window = Window(length)
    feature = Feature(Recording, window, name, G_PER_COUNT)
    feature.set_template(template)
    values = []
    for start in range(0, len(counts) - length + 1, length):
        window.latest = array("H", (counts[start : start + length] + 4096).tolist())
        values.append(feature.read() * feature.gain)
    return np.array(values)


def compare(rate_hz, length, same_rms=False, features=FEATURES):
    """By feature, on held-out windows: both means, the errors, and the number of windows."""
    records = [record_g(*record, rate_hz) for record in RECORDS]
    if same_rms:
        records = [0.3 * g / g[: len(g) // 2].std() for g in records]
    early, late = zip(
        *(np.array_split(np.round(g / G_PER_COUNT).astype(int), 2) for g in records), strict=True
    )
    results = {}
    for name in features:
        template = None
        if name == "histogram":
            trained = histogram.train(early[0] * G_PER_COUNT, early[1] * G_PER_COUNT, window=length)
            template = trained.template
        good, bad = (readings(counts, length, name, template) for counts in early)
        threshold, _ = histogram.separation(good.mean(), good.std(), bad.mean(), bad.std())
        threshold = trained.threshold if template else threshold
        side = np.sign(bad.mean() - good.mean())
        good, bad = (readings(counts, length, name, template) for counts in late)
        errors = np.sum(side * (good - threshold) >= 0) + np.sum(side * (bad - threshold) < 0)
        results[name] = good.mean(), bad.mean(), int(errors), len(good) + len(bad)
    return results


def main():
    for title, *case in [
        ("12 kHz, windows of 512", 12_000, 512),
        ("the same, with both scaled to one RMS", 12_000, 512, True),
        ("800 Hz, an ADXL345's rate on I2C, windows of 128", 800, 128),
    ]:
        print(title)
        for name in FEATURES:
            try:
                good, bad, errors, windows = compare(*case, features=[name])[name]
                found = f"healthy {good:6.3f}, faulty {bad:6.3f}: {errors}/{windows} wrong"
            except UserError as error:
                found = f"refused: {error}"
            print(f"  {name:10} {found}")


if __name__ == "__main__":
    main()

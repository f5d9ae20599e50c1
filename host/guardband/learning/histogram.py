"""The amplitude-histogram classifier: does a window of waveform look healthy or faulty?

With the healthy and the faulty histogram h0 and h1, the template is sign(h0 - h1), and a window's
score is the template's dot product with its own histogram. No other weights within ±1 put the
classes' mean scores farther apart. A healthy machine scores higher. The method is from
Barzilovich's work on condition-based maintenance.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from guardband.domain.reading import Floats
from guardband.errors import UserError
from guardband_node.waveform.kernels import MAX_SAMPLES
from guardband_protocol.tolerances import MAX_TEMPLATE_BINS

MIN_WINDOWS = 8  # half of them train and half test, and each half must show a spread
_MIN_WINDOW_SAMPLES = 32  # fewer leave most bins empty
_MIN_RMS_IN_STEPS = 8  # with few steps in a bin, a drift by part of a step moves the whole score
_RANGES_IN_RMS = (1, 1.5, 2, 3, 4, 6, 8, 12)  # from a change of the bulk to rare large impacts
_MAX_SAMPLE = 1e30  # a larger value is a logger's code for no reading
_SHARE_DECIMALS = 12  # shares that differ only by rounding get the weight 0


@dataclass(frozen=True)
class TrainedTemplate:
    """`error_probability` is false alarms plus misses per window, if scores are normal.

    Held-out figures come from training on the recordings' first halves, and testing on the rest.
    """

    template: dict[str, Any]
    threshold: float
    healthy_mean: float
    faulty_mean: float
    error_probability: float
    held_out_errors: int
    held_out_windows: int

    def tolerance(self) -> dict[str, Any]:
        """What a node needs, to call for service at or below the threshold."""
        low = {"preventive": self.threshold}
        return {"nominal": self.healthy_mean, "low": low, "template": self.template}


def signs(healthy: ArrayLike, faulty: ArrayLike) -> NDArray[np.int64]:
    """The template of two histograms on the same bins and the same scale."""
    difference = np.subtract(healthy, faulty, dtype=float)
    return np.sign(np.round(difference, _SHARE_DECIMALS)).astype(np.int64)


def separation(mean_1: float, sd_1: float, mean_2: float, sd_2: float) -> tuple[float, float]:
    """The threshold at which two normal classes err equally often, and the sum of both errors."""
    if sd_1 + sd_2 <= 0:
        raise UserError("every window of a recording has the same score: record a real signal")
    z = (mean_2 - mean_1) / (sd_1 + sd_2)
    return mean_1 + z * sd_1, float(2 * ndtr(-abs(z)))


def histograms(windows: Floats, bins: int, range_: float) -> Floats:
    """Each row's shares in equal bins across ±range about its mean. The end bins are open."""
    edges = range_ * ((2 * np.arange(1, bins) - bins) / bins)
    places = np.searchsorted(edges, windows - windows.mean(axis=1, keepdims=True), side="right")
    places += bins * np.arange(len(windows))[:, None]
    counts = np.bincount(places.ravel(), minlength=bins * len(windows))
    return counts.reshape(-1, bins) / windows.shape[1]


def scores(windows: Floats, template: dict[str, Any]) -> Floats:
    """What a node reads for each row."""
    weights = np.array(template["signs"], dtype=float)
    return histograms(windows, len(weights), template["range"]) @ weights


def train(
    healthy: ArrayLike,
    faulty: ArrayLike,
    *,
    window: int = 512,
    bins: int = 10,
    range_: float | None = None,
) -> TrainedTemplate:
    """Learn from two recordings, in the channel's units and at the node's sample rate.

    Without `range_`, the one that best separates the two histograms is chosen.
    """
    if not 2 <= bins <= MAX_TEMPLATE_BINS:
        raise UserError(f"bins must lie from 2 to {MAX_TEMPLATE_BINS}", field="bins")
    if not _MIN_WINDOW_SAMPLES <= window <= MAX_SAMPLES:
        message = f"window must lie from {_MIN_WINDOW_SAMPLES} to {MAX_SAMPLES} samples"
        raise UserError(message, field="window")
    if range_ is not None and not 0 < range_ < np.inf:
        raise UserError("range must be a number above 0", field="range")
    good, bad = _windows(healthy, window, "healthy"), _windows(faulty, window, "faulty")
    if _is_coarse(good) and _is_coarse(bad):
        raise UserError(
            f"both recordings have an RMS below {_MIN_RMS_IN_STEPS} steps of the sensor, so a "
            "template would learn its rounding; use a finer range, or watch the rms feature"
        )

    (good_early, good_late), (bad_early, bad_late) = np.array_split(good, 2), np.array_split(bad, 2)
    template, threshold, _ = _fit(good_early, bad_early, bins, range_)
    false_alarms = np.sum(scores(good_late, template) <= threshold)
    misses = np.sum(scores(bad_late, template) > threshold)

    template, threshold, error_probability = _fit(good, bad, bins, range_)
    return TrainedTemplate(
        template=template,
        threshold=threshold,
        healthy_mean=float(scores(good, template).mean()),
        faulty_mean=float(scores(bad, template).mean()),
        error_probability=error_probability,
        held_out_errors=int(false_alarms + misses),
        held_out_windows=len(good_late) + len(bad_late),
    )


def _windows(recording: ArrayLike, window: int, name: str) -> Floats:
    samples = np.asarray(recording, dtype=float)
    if samples.ndim != 1 or not np.all(np.abs(samples) < _MAX_SAMPLE):
        raise UserError(f"the {name} recording must be one column of finite numbers", field=name)
    count = len(samples) // window
    if count < MIN_WINDOWS:
        raise UserError(
            f"the {name} recording has {len(samples)} samples; "
            f"{MIN_WINDOWS} windows of {window} need {MIN_WINDOWS * window}",
            field=name,
        )
    windows = samples[: count * window].reshape(count, window)
    if not np.ptp(windows, axis=1).all():
        raise UserError(f"the {name} recording is flat for a whole window", field=name)
    return windows


def _is_coarse(windows: Floats) -> bool:
    step = np.diff(np.unique(windows)).min()
    return bool(windows.std(axis=1).mean() < _MIN_RMS_IN_STEPS * step)


def _fit(
    good: Floats, bad: Floats, bins: int, range_: float | None
) -> tuple[dict[str, Any], float, float]:
    def means(candidate: float) -> tuple[Floats, Floats]:
        return histograms(good, bins, candidate).mean(0), histograms(bad, bins, candidate).mean(0)

    if range_ is None:
        candidates = good.std(axis=1).mean() * np.array(_RANGES_IN_RMS)
        range_ = max(candidates, key=lambda c: np.abs(np.subtract(*means(c))).sum())
    template: dict[str, Any] = {"range": float(range_), "signs": signs(*means(range_)).tolist()}
    if not any(template["signs"]):
        raise UserError("the two recordings have the same histogram; no template tells them apart")
    high, low = scores(good, template), scores(bad, template)
    # A class that fills only bins of one sign never varies, and would draw the threshold onto
    # itself. No spread is known to be finer than one sample in a window.
    low_sd, high_sd = (max(float(s.std(ddof=1)), 1 / good.shape[1]) for s in (low, high))
    return template, *separation(float(low.mean()), low_sd, float(high.mean()), high_sd)

"""Fits the size and shape of wear's jumps, from the third and fourth cumulants of its increments.

Noise cancels out of the third cumulant of a difference. Jumps that come at the rate r, with gamma
sizes of shape a and scale s, have the cumulants k[n] = r s^n a (a+1) ... (a+n-1) in unit time. So

    k3 / k2 = (a + 2) s        k2 k4 / k3^2 = (a + 3) / (a + 2)

The second ratio is 1.5 for a gamma process and 1 for equal steps; more means a Brownian part beside
the jumps. With little data, both stay near a gamma process, whose tail is on the safe side.
"""

import numpy as np

from guardband.domain.reading import Floats
from guardband.learning.wear.increments import IncrementFit
from guardband.learning.wear.model import Jumps

_MAX_WINDOW = 24  # increments; longer windows hide single jumps, and leave too few samples
_WINDOWS_PER_BATCH = 4  # batches this long barely overlap, so they give a standard error
# A life often ends because its last reading was high by chance, and that is no jump. By simulation,
# removing none of that noise overstates jumps by up to half; removing all understates them.
_LAST_NOISE_REMOVED = 0.2
_CLEAR_ERRORS = 3  # cumulants have heavy tails, so two standard errors are too often luck
# Sizes are multiples of a gamma process's. The prior is wide, and lies between that process and
# shocks on top of steady wear. The floor keeps the size above 0 where wear is smooth.
_PRIOR_SIZE, _PRIOR_SIZE_ERROR, _MIN_SIZE = 1.25, 0.6, 0.02
_GAMMA_RATIO = 1.5  # see above
_PRIOR_RATIO, _PRIOR_RATIO_ERROR = 1.4, 0.25  # between exponential shocks (4/3) and a gamma process
_SHAPE_RATIOS = 1.03, 1.48  # keep the shape finite and above 0
_MAX_RATIO, _MIN_SHARE = 30, 0.05  # both leave the jumps a twentieth of the variance at least
# A short record that lacks large jumps understates its own error, so these are added, over the
# square root of the number of jumps.
_SIZE_ERROR_PER_JUMP, _RATIO_ERROR_PER_JUMP = 1.5, 3
_UPPER_QUANTILE, _UPPER_SIGMAS = 0.95, 1.645  # measures the upper tail, where no recovery falls


def fit_jumps(fit: IncrementFit) -> Jumps:
    data, paces = fit.data, fit.filtered.paces
    roughness = fit.pace.roughness(paces)
    residuals = data.rises - data.per_increment(fit.speeds) * paces * data.steps
    residuals[data.lasts] += _LAST_NOISE_REMOVED * (fit.levels - data.levels)[data.lasts]
    # Sum over windows long enough for wear to stand out from noise.
    noise = fit.noise**2 * np.median(data.noise_after)
    wear = fit.variance * np.mean(roughness**2 * data.steps)
    width = int(np.clip(round(noise / wear), 1, _MAX_WINDOW))
    # Gaps between the lives keep windows apart, and put every increment in equally many.
    places = np.arange(len(paces)) + width * data.per_increment(np.arange(len(data.counts)))

    def windows(values: Floats) -> Floats:
        spaced = np.zeros(places[-1] + 1)
        spaced[places] = values
        return np.convolve(spaced, np.ones(width))

    sums = windows(residuals)
    second, third, fourth = (windows(roughness**n * data.steps) for n in (2, 3, 4))
    variances = fit.variance * second + 2 * noise * (second > 0)
    variances *= (sums @ sums) / variances.sum()
    # These are the Hermite polynomials, which scatter less than the plain powers.
    k3, k3_error = _ratio(sums * (sums**2 - 3 * variances), third, width)
    k4, k4_error = _ratio(sums**4 - 6 * sums**2 * variances + 3 * variances**2, fourth, width)

    # A few large recoveries make the cumulant uncertain, but not the share of rises above the mean.
    scores = (sums / np.sqrt(np.where(second > 0, variances, np.inf)))[second > 0][::width]
    down = bool(k3 < 0 and np.sign(scores).sum() > _CLEAR_ERRORS * np.sqrt(len(scores)))
    k3 = -k3 if down else k3
    gamma_size = fit.variance / fit.rate
    root_count = np.sqrt(1 + fit.rate * float(paces @ data.steps) / gamma_size)
    error = np.hypot(k3_error / (2 * fit.variance), _SIZE_ERROR_PER_JUMP * gamma_size / root_count)
    prior = _PRIOR_SIZE * gamma_size, _PRIOR_SIZE_ERROR * gamma_size
    size, size_error = _posterior(*prior, k3 / (2 * fit.variance), error)
    size = max(size, _MIN_SIZE * gamma_size)

    ratio = _PRIOR_RATIO
    if k3 > _CLEAR_ERRORS * k3_error:
        unit = fit.variance / k3**2
        error = np.hypot(k4_error * unit, _RATIO_ERROR_PER_JUMP / root_count)
        prior_error = _PRIOR_RATIO_ERROR * max(1, k4 * unit - 1)
        ratio, _ = _posterior(_PRIOR_RATIO, prior_error, k4 * unit, error)
    shape = 1 / (np.clip(ratio, *_SHAPE_RATIOS) - 1) - 2
    share = _GAMMA_RATIO / np.clip(ratio, _GAMMA_RATIO, _MAX_RATIO)
    if down:  # the rises between recoveries scatter too, and they cause the failures
        upper = (np.ptp(np.quantile(scores, [0.5, _UPPER_QUANTILE])) / _UPPER_SIGMAS) ** 2
        noise_share = 2 * noise / variances[second > 0].mean()
        share = np.clip((1 - upper) / max(1 - noise_share, _MIN_SHARE), _MIN_SHARE, share)
    size_error = min(size_error / size, 1.0)
    return Jumps(size=size, size_error=size_error, shape=shape, share=share, down=down)


def _ratio(terms: Floats, exposure: Floats, width: int) -> tuple[float, float]:
    """sum(terms) / sum(exposure), and its standard error from batches of windows."""
    ratio = terms.sum() / exposure.sum()
    starts = np.arange(0, len(terms), _WINDOWS_PER_BATCH * width)
    batches = np.add.reduceat(terms - ratio * exposure, starts)
    return float(ratio), float(np.sqrt(batches @ batches) / exposure.sum())


def _posterior(prior: float, prior_error: float, seen: float, error: float) -> tuple[float, float]:
    """The mean and standard deviation of a normal prior after one measurement."""
    weight = prior_error**2 / (prior_error**2 + error**2)
    return prior + weight * (seen - prior), error * np.sqrt(weight)

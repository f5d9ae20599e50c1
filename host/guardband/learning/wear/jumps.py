"""How lumpy wear is, from the third and fourth cumulants of its increments.

Noise cancels out of the third cumulant of a difference. Jumps that come at the rate r, with gamma
sizes of shape a and scale s, have the cumulants k[n] = r s^n a (a+1) ... (a+n-1) in unit time. So

    k3 / k2 = (a + 2) s        k2 k4 / k3^2 = (a + 3) / (a + 2)

The second is 1.5 for a gamma process and 1 for equal steps; more means a Brownian part beside the
jumps. Where the data say little, both stay near a gamma process, whose tail is on the safe side.
"""

import numpy as np

from guardband.domain.reading import Floats
from guardband.learning.wear.increments import IncrementFit
from guardband.learning.wear.model import Jumps

_LONGEST_WINDOW = 24
# By simulation: removing none overstates jumps by up to half; removing all understates them.
_LAST_NOISE_REMOVED = 0.2
_CLEAR = 3  # standard errors
_PRIOR_SIZE = 1.25  # between a gamma process and shocks on top of steady wear
_GAMMA_RATIO = 1.5
_PRIOR_RATIO, _PRIOR_RATIO_ERROR = 1.4, 0.25


def fit_jumps(fit: IncrementFit) -> Jumps:
    data, paces = fit.filtered.data, fit.filtered.paces
    roughness = fit.pace.roughness(paces)
    residuals = data.rises - data.spread_out(fit.speeds) * paces * data.steps
    # A life often ends because its last reading was high by chance, and that is no jump.
    residuals[data.lasts] += _LAST_NOISE_REMOVED * (fit.levels() - data.levels)[data.lasts]
    # Sum over windows long enough for wear to stand out from noise.
    noise = fit.noise**2 * np.median(data.noise_after)
    wear = fit.variance * np.mean(roughness**2 * data.steps)
    width = int(np.clip(round(noise / wear), 1, _LONGEST_WINDOW))
    # Gaps between the lives keep windows apart, and put every increment in equally many.
    places = np.arange(len(paces)) + width * data.spread_out(np.arange(len(data.counts)))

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
    down = bool(k3 < 0 and np.sign(scores).sum() > _CLEAR * np.sqrt(len(scores)))
    k3 = -k3 if down else k3
    gamma_size = fit.variance / fit.rate
    seen, seen_error = k3 / (2 * fit.variance), k3_error / (2 * fit.variance)
    # A short record that happens to lack large jumps also understates its own error.
    jumps_seen = fit.rate * float(paces @ data.steps) / gamma_size
    seen_error = np.hypot(seen_error, 1.5 * gamma_size / np.sqrt(1 + jumps_seen))
    size, size_error = _blend(_PRIOR_SIZE * gamma_size, 0.6 * gamma_size, seen, seen_error)
    size = max(size, 0.02 * gamma_size)

    ratio = _PRIOR_RATIO
    if k3 > 3 * k3_error:
        unit = fit.variance / k3**2
        error = np.hypot(k4_error * unit, 3 / np.sqrt(1 + jumps_seen))
        prior_error = _PRIOR_RATIO_ERROR * max(1, k4 * unit - 1)
        ratio, _ = _blend(_PRIOR_RATIO, prior_error, k4 * unit, error)
    shape = 1 / (np.clip(ratio, 1.03, 1.48) - 1) - 2
    share = _GAMMA_RATIO / np.clip(ratio, _GAMMA_RATIO, 30)
    if down:  # the rises between recoveries scatter too, and it is they that cause failures
        upper = (np.diff(np.quantile(scores, [0.5, 0.95]))[0] / 1.645) ** 2
        noise_share = 2 * noise / variances[second > 0].mean()
        share = np.clip((1 - upper) / max(1 - noise_share, 0.05), 0.05, share)
    size_error = min(size_error / size, 1.0)
    return Jumps(size=size, size_error=size_error, shape=shape, share=share, down=down)


def _ratio(terms: Floats, exposure: Floats, width: int) -> tuple[float, float]:
    """sum(terms) / sum(exposure), and its standard error from stretches that barely overlap."""
    ratio = terms.sum() / exposure.sum()
    stretches = np.add.reduceat(terms - ratio * exposure, np.arange(0, len(terms), 4 * width))
    return float(ratio), float(np.sqrt(stretches @ stretches) / exposure.sum())


def _blend(prior: float, prior_error: float, seen: float, error: float) -> tuple[float, float]:
    trust = prior_error**2 / (prior_error**2 + error**2)
    return prior + trust * (seen - prior), error * np.sqrt(trust)

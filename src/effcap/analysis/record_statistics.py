"""What a record of power gains shows of its fading. Gains are by sample, and by series: subcarriers and antennas."""

import math

import numpy as np

from effcap.support.arrays import Floats, floats


def autocorrelation(gains: Floats, lags: int) -> Floats:
    """Of the gains, from lag 0. It is 1 less half their mean square change, which a slow trend disturbs least."""
    swings, count = gains - gains.mean(axis=0), len(gains)
    products = np.fft.irfft(np.square(np.abs(np.fft.rfft(swings, 2 * count, axis=0))).sum(axis=1))[:lags]
    squares = np.square(swings).sum(axis=1)
    ends = 2 * squares.sum() - np.append(0, np.cumsum(squares + squares[::-1]))[:lags]
    changes = (ends - 2 * products) / (count - np.arange(lags))
    return floats(1 - changes / max(2 * squares.mean(), 1e-300))


def clarke_correlation(cycles: Floats, k: float, direct_doppler: float = 0.0) -> Floats:
    """Of a Rician power gain, at lags of this many Doppler cycles: (J₀² + 2K·J₀·cos(2π·shift·cycles)) / (1 + 2K)."""
    from scipy.special import j0

    scatter = j0(2 * math.pi * cycles)
    return floats((scatter**2 + 2 * k * scatter * np.cos(2 * math.pi * direct_doppler * cycles)) / (1 + 2 * k))


def amount_of_fading(gains: Floats) -> float:
    """Each series' variance over its squared mean, on average. Rayleigh fading has 1."""
    return float(np.mean(gains.var(axis=0) / gains.mean(axis=0) ** 2))


def k_factor_for(amount: float) -> float:
    """The Rician K whose amount of fading, (1 + 2K) / (1 + K)², is this."""
    direct = math.sqrt(max(1 - amount, 0.0))
    return min(direct / max(1 - direct, 1e-12), 1e5)


def crossing_rates(gains: Floats, levels: Floats) -> Floats:
    """How often a series falls through each of these rising levels, in one sample."""
    places = np.searchsorted(levels, gains, side="right")
    is_fall = places[1:] < places[:-1]
    ends = (np.bincount(one[is_fall], minlength=len(levels) + 1) for one in (places[1:], places[:-1]))
    return floats(np.cumsum(next(ends) - next(ends))[:-1] / is_fall.size)


def local_mean(gains: Floats, window: int) -> Floats:
    """Of all series, over a Hann window about as wide as this many samples, which is cut short at the ends."""
    from scipy.signal import fftconvolve

    weights, levels = np.hanning(2 * window + 3)[1:-1], gains.mean(axis=1)
    sums = fftconvolve(levels, weights, "same") / fftconvolve(np.ones(len(gains)), weights, "same")
    return floats(np.maximum(sums, 1e-12 * levels.mean()))

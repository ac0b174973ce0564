"""A record's antenna pairs, and the taps and the antennas' correlation that vary as they do."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.analysis.record_statistics import k_factor_for
from effcap.channels.antennas import MOST_ANTENNAS, Antennas
from effcap.fading.base import Fading
from effcap.fading.finite import Discrete
from effcap.fading.multipath import Multipath
from effcap.fading.paths import eigenmodes
from effcap.fading.subchannels import Subchannels
from effcap.fading.trace import Trace
from effcap.support.arrays import Floats
from effcap.support.errors import InputError
from effcap.support.source import with_name

_WEAK_DB = 10.0  # below the strongest antenna: one that adds so little is left out
_TAPS, _SPAN = 24, 6.0  # of an exponential profile, and the delay spreads that they cover
_MOST_SPREAD, _LEAST_SUBCARRIERS = 8.0, 12  # in 1 / the band; and for a model that has the same diversity
_SAME_DB = 0.05


class Pairs(NamedTuple):
    """The powers of the coefficients that are kept."""

    gains: Floats
    """By sample and series, each of mean 1."""
    shape: tuple[int, ...]
    """The subcarriers, the receivers and the transmitters; or none for a trace."""
    mean: float
    """Of a pair. What differs from series to series for good is no fading, and counts at its mean in dB."""
    coefficients: Any = None
    warnings: tuple[str, ...] = ()

    def slow_levels(self, trend: Floats | None, name: str) -> Fading | None:
        """Those that the model needs over it. Taps have a mean gain of 1, so there they hold the record's too."""
        scale = self.mean if self.shape else 1.0
        if trend is not None:
            return Trace(trend * scale, name=f"the slow trend of {name}")
        return (
            None
            if abs(10 * math.log10(scale)) < _SAME_DB
            else with_name(Discrete([scale]), f"the mean level of {name}")
        )

    def without(self, trend: Floats | None, interval: float) -> Trace | Subchannels:
        """The record as the model stands for it."""
        levels = np.ones(len(self.gains)) if trend is None else trend
        if not self.shape:
            return Trace(self.gains[:, 0] * self.mean / levels, interval=interval)
        gains = eigenmodes(self.coefficients) / (self.mean * levels[:, None, None])
        return Subchannels(gains, interval=interval, transmit=self.shape[2])


def pairs_of(record: Trace | Subchannels, most_gains: int) -> Pairs:
    """From the record's start, up to about `most_gains`."""
    if isinstance(record, Trace):
        gains = record.gains[:most_gains, None]
        return Pairs(gains / gains.mean(), (), float(gains.mean()))
    matrices, warnings = record.coefficients, []
    if matrices is None:
        if record.frames().gains.shape[2] > 1 or record.transmit > 1:
            raise InputError(
                f"{record.name} has only its eigenmodes; a fit needs the coefficients, from read_csi", "fit"
            )
        matrices = np.sqrt(record.frames().gains)[..., None]
    matrices = matrices[: max(most_gains // matrices[0].size, 2000)]
    for side, axis, others in (("receive", 2, (0, 1, 3)), ("transmit", 3, (0, 1, 2))):
        means = np.square(np.abs(matrices)).mean(axis=others)
        if weak := int(np.count_nonzero(is_weak := means < means.max() * 10 ** (-_WEAK_DB / 10))):
            warnings.append(
                f"the model leaves out {weak} {side} antennas that are over {_WEAK_DB:g} dB below the strongest"
            )
            matrices = matrices.compress(~is_weak, axis)
    if max(matrices.shape[2:]) > MOST_ANTENNAS:
        raise InputError(f"a model has at most {MOST_ANTENNAS} antennas at each end, and {record.name} has more", "fit")
    powers = np.square(np.abs(matrices), dtype=float).reshape(len(matrices), -1)
    means = np.maximum(powers.mean(axis=0), 1e-300)
    return Pairs(powers / means, matrices.shape[1:], math.exp(np.log(means).mean()), matrices, tuple(warnings))


def _power_correlation(coefficients: Any, k: float) -> Any:
    """Of two Rician powers with one line of sight, whose scatter has this correlation."""
    return (np.abs(coefficients) ** 2 + 2 * k * np.real(coefficients)) / (1 + 2 * k)


def fitted_taps(pairs: Pairs, gains: Floats, amount: float, fitted_amount: float) -> tuple[Fading, Fading]:
    """The model with this `amount` of fading, and its one pair.

    The profile is exponential. Its spread gives the mean over the band the variance that it has in the record, since
    that diversity decides the deep fades.
    """
    from scipy.optimize import brentq

    (count, receive, transmit), k = pairs.shape, k_factor_for(fitted_amount)
    swings = (gains - 1).reshape(len(gains), *pairs.shape)
    places, variance = (np.arange(_TAPS) + 0.0) * _SPAN / _TAPS, float(np.mean(swings**2))
    powers, apart = np.exp(-places) / np.exp(-places).sum(), np.arange(1 - count, count)
    wanted = float(np.mean(swings.mean(axis=1) ** 2)) / variance

    def excess(spread: float) -> float:
        across = np.exp(-2j * math.pi * spread * np.outer(apart / count, places)) @ powers
        return float(_power_correlation(across, k) @ (count - np.abs(apart)) / count**2 - wanted)

    most = min(_MOST_SPREAD, count / _SPAN * 2)  # beyond it the taps alias
    spread = 0.0 if excess(0.0) <= 0 else most if excess(most) >= 0 else brentq(excess, 0.0, most, xtol=1e-3)
    own_k, subcarriers = k_factor_for(amount), min(count, _LEAST_SUBCARRIERS * max(math.ceil(spread), 1))
    direct_db = 10 * math.log10(own_k) if own_k > 0.005 else None
    name = f"taps with a delay spread of {spread:.2g} over the band" + f" and K = {own_k:.3g}" * (direct_db is not None)
    pair = with_name(RelativeTaps(places * spread, 10 * np.log10(powers), subcarriers, direct_db), name)
    if receive * transmit == 1:
        return pair, pair
    neighbours = [np.moveaxis(swings, axis, 0) for axis in (2, 3) if swings.shape[axis] > 1]
    shared = float(np.mean([np.mean(one[1:] * one[:-1]) for one in neighbours])) / variance
    tried = np.linspace(0, 0.99, 100)
    correlation = round(float(np.interp(shared, _power_correlation(tried, k), tried)), 2)
    return Antennas(pair, transmit=transmit, receive=receive, correlation=correlation), pair


class RelativeTaps(Multipath):
    """Taps whose delays are in 1 / the band, so that they span whatever bandwidth a link has."""

    _BAND = 1e6

    def __init__(self, delays: Floats, powers_db: Floats, subcarriers: int, direct_db: float | None) -> None:
        super().__init__(
            delays / self._BAND, powers_db, bandwidth=self._BAND, subcarriers=subcarriers, direct_db=direct_db
        )

    def in_band(self, bandwidth: float) -> Fading:
        taps = Multipath(
            self.delays * self._BAND / bandwidth,
            self.powers_db,
            bandwidth=bandwidth,
            subcarriers=self.subcarriers,
            direct_db=self.direct_db,
        )
        return with_name(taps, self.name)

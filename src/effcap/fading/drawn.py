"""Fading with a gain for each subcarrier and stream, whose expectations are sums over weighted frames."""

import collections
import copy
import functools
import math
from typing import Any, NamedTuple

import numpy as np

from effcap.fading.base import Fading
from effcap.fading.finite import Discrete
from effcap.fading.marginal import Marginal
from effcap.fading.paths import MULTIPLEXING
from effcap.support.arrays import Floats, floats
from effcap.support.caching import computed_once
from effcap.support.errors import InputError

REPLICATES = 16
"""Independent scramblings, whose scatter gives a standard error."""
TILTS = np.append(0, 2.0 ** np.arange(-3, 40, 0.5))
"""Frames are drawn with their density tilted by e^(−tilt × energy), in units of the mean energy of a variable."""
MOST_COEFFICIENTS = 1 << 13

_BINS_PER_NAT = 8  # of a band's energy, where a mixture is fitted to it
_MOST_DIMENSIONS = 21_201  # of SciPy's Sobol sequence
_AT_ONCE = 1 << 15  # energies
_DRAFT, _MOST_FRAMES, _GAINS = 1 << 12, 1 << 17, 1 << 21


class Focus(NamedTuple):
    """Where frames are drawn densely: around one of `TILTS`, and for independent bands, at these odds of each."""

    tilt: int
    band_odds: tuple[float, ...] = ()


class Sample(NamedTuple):
    """Gains by (frame, subcarrier, stream). Drawn frames come as `REPLICATES` runs, with `energies` by band."""

    gains: Floats
    weights: Floats
    energies: Floats | None = None


class FrameFading(Fading):
    """Its `marginal` and its moments are those of a frame's mean gain. By default the frames come from its `paths`."""

    _is_draft = False

    @property
    def spread_over(self) -> int:
        """The antennas among which equal power is shared."""
        paths = self.paths()
        return paths.transmit if paths.mode == MULTIPLEXING else 1

    def require_within_limits(self) -> None:
        """Refuse a size whose frames would not fit in memory."""
        paths = self.paths()
        if (count := paths.shape[0] * paths.receive * paths.transmit) > MOST_COEFFICIENTS:
            raise InputError(
                f"{self.name} has {count:,} subcarriers × antenna pairs; at most {MOST_COEFFICIENTS:,} are allowed"
            )
        groups = len(paths.means) if paths.spectra is None else 1
        if (count := 2 * len(paths.variables()[0]) + groups) > _MOST_DIMENSIONS:
            raise InputError(
                f"{self.name} needs {count:,} random numbers for a frame; at most {_MOST_DIMENSIONS:,} are allowed. "
                "Use fewer bands or antennas"
            )

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        means, variances = (paths := self.paths()).variables()
        noise = rng.standard_normal((count, 2 * len(means)), np.float32).view(np.complex64)
        return paths.gains(noise * np.sqrt(variances / 2).astype(np.float32) + means.astype(np.complex64))

    def draft(self) -> Fading:
        return self._draft if self.shape else self

    @computed_once
    def _draft(self) -> "FrameFading":
        twin = copy.copy(self)
        twin._is_draft = True
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return {
            key: value
            for key, value in vars(self).items()
            if key not in ("marginal", "_draft", "_samples", "_mean_law")
        }

    @computed_once
    def _samples(self) -> Any:
        return functools.lru_cache(maxsize=4)(self._draw)

    def frames(self, focus: Focus | None = None, times: int = 1) -> Sample:
        """Frames that are dense around `focus`, or with None, a few over all tilts. They are always the same.

        `times` multiplies their number, and 0 gives only a few.
        """
        sample: Sample = self._samples(focus, 0 if self._is_draft else times)
        return sample

    def focus_on(self, sample: Sample, shares: Floats) -> Focus:
        """The focus whose frames are most like those of `sample` under these weights."""
        assert sample.energies is not None
        energy, (means, variances) = (
            np.exp(shares @ np.log(sample.energies.sum(axis=1)) / shares.sum()),
            self._tilted(TILTS),
        )
        tilt = int(np.argmin(np.abs(np.log((np.abs(means) ** 2 + variances).sum(axis=1) / energy))))
        if sample.energies.shape[1] == 1:
            return Focus(tilt)
        # A saturated signal fails band by band, so each band gets a mixture, fitted by expectation and maximisation.
        bins = np.log(sample.energies).ravel() * _BINS_PER_NAT
        lowest = math.floor(bins.min())
        masses = np.bincount((bins - lowest).astype(int), np.repeat(shares, sample.energies.shape[1]))
        rates, log_scales = self._rates_and_scales(sample.energies.shape[1])
        logs = -np.exp((lowest + 0.5 + np.arange(len(masses))) / _BINS_PER_NAT)[:, None] * rates - log_scales
        likelihoods, odds = np.exp(logs - logs.max(axis=1, keepdims=True)), np.full(len(TILTS), 1 / len(TILTS))
        for _ in range(40):
            odds *= (masses / (likelihoods @ odds + 1e-300)) @ likelihoods / masses.sum()
        odds = np.where(odds > 1e-4, odds.round(4), 0)
        return Focus(tilt, tuple((odds / odds.sum()).tolist()))

    def _rates_and_scales(self, groups: int) -> tuple[Floats, Floats]:
        """Under each tilt, a band's density over its true one is e^(−rate × energy − scale)."""
        means, variances = self.paths().variables()
        rates = TILTS[:, None] / (np.abs(means) ** 2 + variances).mean()
        shrink = 1 / (1 + rates * variances)
        return rates[:, 0], (np.log(shrink) - rates * shrink * np.abs(means) ** 2).sum(axis=1) / groups

    def _tilted(self, tilts: Floats) -> tuple[Any, Floats]:
        """The variables' means and variances under each tilt."""
        means, variances = self.paths().variables()
        shrink = 1 / (1 + tilts[:, None] / (np.abs(means) ** 2 + variances).mean() * variances)
        return means * shrink, variances * shrink

    def _draw(self, focus: Focus | None, times: int) -> Sample:
        paths = self.paths()
        size = 1 << int(math.log2(_GAINS / math.prod(paths.shape)))
        count = _DRAFT if focus is None or not times else min(max(size, _DRAFT), _MOST_FRAMES) * times
        groups = len(paths.means) if paths.spectra is None else 1  # independent bands, which may be tilted one by one
        odds, (means, variances) = _mixture(focus), (own.reshape(len(TILTS), -1, groups) for own in self._tilted(TILTS))
        parts, gains, energies = np.cumsum(odds, axis=1).repeat(count // REPLICATES // len(odds), axis=0), [], []
        points = _few_points if len(parts) * means[0].size <= _AT_ONCE else _points
        for replicate in range(REPLICATES):
            noise, uniforms = points(len(parts), means.shape[1], groups, replicate)
            picks = _picks(parts, uniforms)[:, None], np.arange(means.shape[1])[:, None], np.arange(groups)
            variables = means[picks] + noise * np.sqrt(variances[picks] / 2)
            gains.append(paths.gains(variables.reshape(len(parts), -1)))
            energies.append((np.abs(variables) ** 2).sum(axis=1))
        joined = np.concatenate(energies)
        runs = np.array_split(joined, min(-(-joined.size // _AT_ONCE), len(joined)))
        log_weights = np.concatenate([-self._log_ratio(odds, run) for run in runs])
        weights = np.exp(log_weights - log_weights.max())
        return Sample(np.concatenate(gains), weights / weights.sum(), joined)

    def _log_ratio(self, odds: Floats, energies: Floats) -> Floats:
        """The mixture's density over the true one, from each group's energy."""
        rates, log_scales = self._rates_and_scales(energies.shape[1])
        logs, totals = [], energies.sum(axis=1)
        for row, repeats in collections.Counter(map(tuple, odds.tolist())).items():
            if len(own := np.flatnonzero(row)) == 1:
                log = -totals * rates[own[0]] - energies.shape[1] * log_scales[own[0]]
            else:
                offsets = np.log(np.take(row, own)) - log_scales[own]
                log = _log_sum(offsets[:, None, None] - rates[own, None, None] * energies).sum(axis=1)
            logs.append(log + math.log(repeats))
        return _log_sum(np.array(logs))

    @computed_once
    def _mean_law(self) -> Discrete:
        gains, weights, _ = self.frames(Focus(0))
        return Discrete(gains.reshape(len(gains), -1).mean(axis=1), probabilities=weights)

    def _tabulate(self) -> Marginal:
        return self._mean_law.marginal

    def moment(self, order: int) -> float:
        return self._mean_law.moment(order)


def _points(count: int, variables: int, groups: int, replicate: int) -> tuple[Any, Floats]:
    """One scrambling of Sobol's points: complex noise by (frame, variable, group), and a uniform for each group."""
    from scipy.special import ndtri
    from scipy.stats import qmc

    points = qmc.Sobol((2 * variables + 1) * groups, rng=replicate).random(count)
    noise = ndtri(points[:, :-groups].clip(1e-12, 1 - 1e-12)).view(complex)
    return noise.reshape(count, variables, groups), points[:, -groups:].copy()


_few_points = functools.lru_cache(2 * REPLICATES)(_points)  # a search draws them again at every focus


def _log_sum(logs: Floats) -> Floats:
    """Over the first axis, of finite terms. SciPy's general one takes several times as long."""
    top = logs.max(axis=0)
    return floats(top + np.log(np.exp(np.maximum(logs - top, -50)).sum(axis=0)))


def _picks(cumulative: Floats, uniforms: Floats) -> Any:
    """For each row of cumulative odds, the tilts that its uniform numbers fall on."""
    offsets = 2.0 * np.arange(len(cumulative))[:, None]
    places = np.searchsorted((cumulative + offsets).ravel(), uniforms * (1 - 1e-6) + offsets, side="right")
    return places % len(TILTS)


def _mixture(focus: Focus | None) -> Floats:
    """Equal parts, each with its odds of every tilt. Untilted frames keep the mean power accurate."""
    rows, last = np.eye(len(TILTS)), len(TILTS) - 1
    if focus is None:
        return floats(rows[np.append(np.zeros(12, int), np.linspace(1, last, 52).astype(int))])
    near, between = (
        [focus.tilt + step for step in (-2, -1, -1, 0, 0, 1, 2, 5)],
        [focus.tilt * part // 4 for part in (1, 2, 3)],
    )
    odds: Floats = rows[np.clip([0] * 5 + between + near if focus.tilt else [0] * 14 + [5, 11], 0, last)]
    if focus.band_odds and focus.band_odds[0] < 0.97:
        odds[[4, 5, 8, 9, 11, 13, 14]] = focus.band_odds
        odds[15] = 0.8 * odds[4] + 0.2 * rows[np.minimum(focus.tilt + np.arange(0, 30, 3), last)].mean(axis=0)
    return odds

"""Fading with a gain for each subcarrier and stream, whose expectations are sums over weighted frames."""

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

_FITTED = 8192  # energies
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
        chosen = np.searchsorted(
            np.cumsum(shares),
            (np.arange(count := max(_FITTED // sample.energies.shape[1], 8)) + 0.5) / count * shares.sum(),
        )
        rates, log_scales = self._rates_and_scales(sample.energies.shape[1])
        logs = -sample.energies[chosen].reshape(-1, 1) * rates - log_scales
        likelihoods, odds = np.exp(logs - logs.max(axis=1, keepdims=True)), np.full(len(TILTS), 1 / len(TILTS))
        for _ in range(40):
            odds *= (1 / (likelihoods @ odds)) @ likelihoods / len(likelihoods)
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
        from scipy.special import ndtri
        from scipy.stats import qmc

        paths = self.paths()
        size = 1 << int(math.log2(_GAINS / math.prod(paths.shape)))
        count = _DRAFT if focus is None or not times else min(max(size, _DRAFT), _MOST_FRAMES) * times
        groups = len(paths.means) if paths.spectra is None else 1  # independent bands, which may be tilted one by one
        odds, (means, variances) = _mixture(focus), (own.reshape(len(TILTS), -1, groups) for own in self._tilted(TILTS))
        parts, gains, energies = np.cumsum(odds, axis=1).repeat(count // REPLICATES // len(odds), axis=0), [], []
        for replicate in range(REPLICATES):
            points = qmc.Sobol(2 * means[0].size + groups, rng=replicate).random(len(parts))
            noise = ndtri(points[:, :-groups].clip(1e-12, 1 - 1e-12)).view(complex).reshape(len(parts), -1, groups)
            picks = _picks(parts, points[:, -groups:])[:, None], np.arange(means.shape[1])[:, None], np.arange(groups)
            variables = means[picks] + noise * np.sqrt(variances[picks] / 2)
            gains.append(paths.gains(variables.reshape(len(parts), -1)))
            energies.append((np.abs(variables) ** 2).sum(axis=1))
        log_weights = np.concatenate([-self._log_ratio(odds, energy) for energy in energies])
        weights = np.exp(log_weights - log_weights.max())
        return Sample(np.concatenate(gains), weights / weights.sum(), np.concatenate(energies))

    def _log_ratio(self, odds: Floats, energies: Floats) -> Floats:
        """The mixture's density over the true one, from each group's energy."""
        from scipy.special import logsumexp

        rates, log_scales = self._rates_and_scales(energies.shape[1])
        distinct, repeats = np.unique(odds, axis=0, return_counts=True)
        logs = []
        for row in distinct:
            if len(own := np.flatnonzero(row)) == 1:
                logs.append(-energies.sum(axis=1) * rates[own[0]] - energies.shape[1] * log_scales[own[0]])
            else:
                terms = np.log(row[own]) - energies[..., None] * rates[own] - log_scales[own]
                logs.append(logsumexp(terms, axis=2).sum(axis=1))
        return floats(logsumexp(logs, axis=0, b=repeats[:, None]))

    @computed_once
    def _mean_law(self) -> Discrete:
        gains, weights, _ = self.frames(Focus(0))
        return Discrete(gains.reshape(len(gains), -1).mean(axis=1), probabilities=weights)

    def _tabulate(self) -> Marginal:
        return self._mean_law.marginal

    def moment(self, order: int) -> float:
        return self._mean_law.moment(order)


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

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
from effcap.support.arrays import Floats
from effcap.support.caching import computed_once
from effcap.support.errors import InputError

REPLICATES = 16
"""Independent scramblings, whose scatter gives a standard error."""
TILTS = np.append(0, 2.0 ** np.arange(-3, 40, 0.5))
"""Frames are drawn with their density tilted by e^(−tilt × energy), in units of the mean energy of a variable."""
MOST_COEFFICIENTS = 1 << 13

_DRAFT, _MOST_FRAMES, _GAINS = 1 << 12, 1 << 17, 1 << 21


class Sample(NamedTuple):
    """Gains by (frame, subcarrier, stream). Drawn frames come as `REPLICATES` equal runs, and have `energies`."""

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

    def frames(self, tilt: int | None = None, times: int = 1) -> Sample:
        """Frames that are dense around `TILTS[tilt]`, or with None, a few over all tilts. They are always the same.

        `times` multiplies their number.
        """
        sample: Sample = self._samples(tilt, 1 if self._is_draft else times)
        return sample

    def tilt_for(self, weights: Floats) -> int:
        """The tilt whose mean energy is nearest that of the frames of `frames(None)` under these weights."""
        energy = np.exp(weights @ np.log(self.frames(None).energies) / weights.sum())  # type: ignore[arg-type]
        means, variances, _ = self._tilted(TILTS)
        return int(np.argmin(np.abs(np.log((np.abs(means) ** 2 + variances).sum(axis=1) / energy))))

    def _tilted(self, tilts: Floats) -> tuple[Any, Floats, Floats]:
        """Under each tilt: the variables' means and variances, and ln E[e^(−tilt × energy)] without it."""
        means, variances = self.paths().variables()
        rates = tilts[:, None] / (np.abs(means) ** 2 + variances).mean()
        shrink = 1 / (1 + rates * variances)
        return means * shrink, variances * shrink, (np.log(shrink) - rates * shrink * np.abs(means) ** 2).sum(axis=1)

    def _draw(self, tilt: int | None, times: int) -> Sample:
        from scipy.special import logsumexp, ndtri
        from scipy.stats import qmc

        paths = self.paths()
        size = 1 << int(math.log2(_GAINS / math.prod(paths.shape)))
        count = _DRAFT if tilt is None or self._is_draft else min(max(size, _DRAFT), _MOST_FRAMES) * times
        tilts = TILTS[_mixture(tilt)]
        means, variances, log_scales = self._tilted(tilts)
        each, gains, energies = count // REPLICATES // len(tilts), [], []
        for replicate in range(REPLICATES):
            points = qmc.Sobol(2 * means.shape[1], rng=replicate).random(count // REPLICATES)
            noise = ndtri(points.clip(1e-12, 1 - 1e-12)).view(complex).reshape(len(tilts), each, -1)
            variables = (means[:, None] + noise * np.sqrt(variances[:, None] / 2)).reshape(-1, means.shape[1])
            gains.append(paths.gains(variables))
            energies.append((np.abs(variables) ** 2).sum(axis=1))
        energy, (own_means, own_variances) = np.concatenate(energies), paths.variables()
        unit, (distinct, first, repeats) = (
            (np.abs(own_means) ** 2 + own_variances).mean(),
            np.unique(tilts, True, False, True),
        )
        log_weights = -logsumexp(-np.outer(energy / unit, distinct) - log_scales[first], axis=1, b=repeats)
        weights = np.exp(log_weights - log_weights.max())
        return Sample(np.concatenate(gains), weights / weights.sum(), energy)

    @computed_once
    def _mean_law(self) -> Discrete:
        gains, weights, _ = self.frames(0)
        return Discrete(gains.reshape(len(gains), -1).mean(axis=1), probabilities=weights)

    def _tabulate(self) -> Marginal:
        return self._mean_law.marginal

    def moment(self, order: int) -> float:
        return self._mean_law.moment(order)


def _mixture(tilt: int | None) -> Any:
    """Equal parts. Untilted frames keep the mean power accurate, and those in between join the two."""
    if tilt is None:
        return np.append(np.zeros(12, int), np.linspace(1, len(TILTS) - 1, 52).astype(int))
    if tilt == 0:
        return np.array([0] * 14 + [5, 11])
    near = [tilt + step for step in (-2, -1, -1, 0, 0, 1, 2, 5)]
    return np.clip([0] * 5 + [tilt * part // 4 for part in (1, 2, 3)] + near, 0, len(TILTS) - 1)

"""HARQ at constant power with no knowledge, which is exact: a block is through once the sum of its gains is enough."""

import math

import numpy as np

from effcap.fading import combining
from effcap.fading.base import Fading
from effcap.phy.losses import Losses
from effcap.phy.rate_map import RateMap, bits_at_snrs, least_snrs
from effcap.solvers.adaptation.scoring import Score, renewal_capacity
from effcap.support.arrays import Floats


class BlindHarq:
    """For one gain with a density. `modes` are the bits of a table's, or empty."""

    def __init__(self, fading: Fading, tries: int, rate_map: RateMap, modes: Floats) -> None:
        self._sums = [combining.summed([fading] * count) for count in range(1, tries + 1)]  # type: ignore[list-item]
        self._rate_map, self._modes = rate_map, modes

    def _scores(self, bits: Floats, power: float, theta: float) -> list[Score]:
        tries, needed = len(self._sums), least_snrs(self._rate_map, bits) / power
        unfinished = np.minimum.accumulate([np.ones(len(bits)), *(law.cdf(needed) for law in self._sums)]).T
        frames, scores = np.append(np.arange(1.0, tries + 1), tries), []
        for own, left in zip(bits.tolist(), unfinished, strict=True):
            chances, sent = np.append(-np.diff(left), left[-1]), float(left[:-1].sum())
            capacity = renewal_capacity(chances, frames, np.append(np.full(tries, own), 0), theta)
            losses = Losses(float(left[1:].sum()) / sent, float(left[1]), sent, float(left[-1]))
            scores.append(Score(capacity, own * float(1 - left[-1]) / sent, power, power, 0.0, losses))
        return scores

    def best(self, power: float, theta: float) -> tuple[float, Score]:
        """The bits of a block, and their figures."""
        mean_snr = power * self._sums[-1].mean
        snrs = np.geomspace(mean_snr * 1e-9, mean_snr * 4, 160)
        for _ in range(1 if len(self._modes) else 6):
            bits = self._modes if len(self._modes) else np.maximum(bits_at_snrs(self._rate_map, snrs), 1e-200)
            scores = self._scores(bits, power, theta)
            best = max(range(len(bits)), key=lambda index: scores[index].capacity)
            snrs = np.geomspace(snrs[max(best - 1, 0)], snrs[min(best + 1, len(snrs) - 1)], 13)
        return float(bits[best]), scores[best]


def is_exact_for(fading: Fading, lost: float) -> bool:
    """Whether `BlindHarq` covers a signal without error curves on this fading."""
    return fading.shape is None and fading.finite_states() is None and not lost and math.isfinite(fading.mean)

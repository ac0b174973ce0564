"""Predicts this frame's gain from those that the transmitter has seen."""

from typing import NamedTuple

import numpy as np

from effcap.support.arrays import Floats, floats

_TAPS = 6
_NOISE = 1e-6  # of the mean square gain. Clarke's fading is band-limited, so without it the past would tell all
_MOST_AGES = 64


class Predictor(NamedTuple):
    """A linear prediction from the newest gain and older ones, `stride` frames apart. It is never below `floor`."""

    weights: Floats = np.array([[1.0, 0.0]])
    """A row for each of `ages`: the weights from the newest gain back, and then a constant."""
    ages: Floats = np.zeros(1)
    """In frames, from 0. Older knowledge than the last is taken for that."""
    stride: int = 1
    floor: float = 0.0

    @property
    def span(self) -> int:
        """The frames from the newest gain that it uses back to the oldest."""
        return int(self.weights.shape[1] - 2) * self.stride

    def taps(self, age: int) -> Floats:
        """The weight of the true gain at each lag from this frame, for gains that are seen `age` frames late."""
        taps = np.zeros(age + self.span + 1)
        taps[age :: self.stride] = self.weights[np.searchsorted(self.ages, age, side="right") - 1, :-1]
        return taps

    def predict(self, gains: Floats, age: float, wraps_around: bool) -> Floats:
        """For successive gains that are `age` frames old. An estimate, whose age is inf, is not predicted from."""
        *weights, constant = self.weights[np.searchsorted(self.ages, age, side="right") - 1 if age < np.inf else 0]
        if weights == [1] and not constant and not self.floor:
            return gains
        reach = (len(weights) - 1) * self.stride
        padded, predicted = np.pad(gains, (reach, 0), "wrap" if wraps_around else "edge"), np.full(len(gains), constant)
        for tap, weight in enumerate(weights):
            if weight:
                predicted += weight * padded[reach - tap * self.stride :][: len(gains)]
        return floats(np.maximum(predicted, self.floor, out=predicted))


def fitted_predictor(blocks: list[Floats], age: int, memory: float) -> Predictor:
    """By least squares, on blocks of gains that each wrap around, where a fade lasts `memory` frames."""
    stride = max(1, round(memory / 12))
    lags, ages = np.arange(_TAPS) * stride, np.unique(np.linspace(0, age, min(age, _MOST_AGES) + 1).round()).astype(int)
    mean = float(np.mean([block.mean() for block in blocks]))
    spectrum = np.mean([np.abs(np.fft.rfft(block - mean)) ** 2 for block in blocks], axis=0)
    covariance = np.fft.irfft(spectrum) / len(blocks[0])
    matrix = covariance[np.abs(lags[:, None] - lags)] + _NOISE * (covariance[0] + mean**2) * np.eye(_TAPS)
    weights = np.linalg.solve(matrix, covariance[lags[:, None] + ages]).T
    weights[0] = np.eye(_TAPS)[0]
    return Predictor(np.column_stack([weights, mean * (1 - weights.sum(axis=1))]), ages.astype(float), stride)

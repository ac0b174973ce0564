"""Predicts this frame's gain from those that the transmitter has seen."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.informed import MOST_REPORTS
from effcap.channels.knowledge import ReportTiming
from effcap.support.arrays import Floats, floats

_TAPS = 6
_NOISE = 1e-6  # of the mean square gain. Clarke's fading is band-limited, so without it the past would tell all
_MOST_AGES = 64
MOST_REPORT_AGES, _MOST_ROWS = 16, 1 << 17  # sets of weights; and frames that each is fitted to
_USEFUL_FADES = 1.5  # older reports tell nothing more
_ROUNDING = 2e-5  # of the mean square amplitude: the noise of a controller's arithmetic


class Predictor(NamedTuple):
    """A linear prediction from the newest gain and older ones, `stride` frames apart. It is never below `floor`."""

    weights: Floats = np.array([[1.0, 0.0]])
    """A row for each of `ages`: the weights from the newest gain back, and then a constant."""
    ages: Floats = np.zeros(1)
    """In frames, rising. Each row serves from its own age up to the next row's."""
    stride: int = 1
    floor: float = 0.0
    of_amplitudes: bool = False
    """Whether it is linear in the gains' square roots."""

    @property
    def span(self) -> int:
        """The frames from the newest gain that it uses back to the oldest."""
        return int(self.weights.shape[1] - 2) * self.stride

    def rows(self, ages: Any) -> Any:
        """The row for each age."""
        return np.maximum(np.searchsorted(self.ages, np.arange(np.max(ages) + 1), side="right") - 1, 0)[ages]

    def taps(self, age: int) -> Floats:
        """The weight of the true gain at each lag from this frame, for gains that are seen `age` frames late."""
        taps = np.zeros(age + self.span + 1)
        taps[age :: self.stride] = self.weights[self.rows(age), :-1]
        return taps

    def predict(self, gains: Floats, ages: Any, past: Floats) -> Floats:
        """For successive gains, which follow the `past` ones, and are all or each this many frames old."""
        rows = self.rows(ages)
        if not self.floor and self.weights.tolist() == [[1, 0]]:
            return gains
        predicted = np.zeros(len(gains)) + self.weights[rows, -1]
        for weights, seen in zip(self.weights.T, self.lagged(gains, past), strict=False):
            predicted += weights[rows] * seen
        predicted = np.square(predicted.clip(0)) if self.of_amplitudes else predicted
        return floats(np.maximum(predicted, self.floor, out=predicted))

    def lagged(self, gains: Floats, past: Floats) -> list[Floats]:
        """What each weight multiplies in each frame."""
        padded = np.concatenate([past[max(len(past) - self.span, 0) :], gains])
        padded = np.pad(padded, (self.span + len(gains) - len(padded), 0), "edge")
        padded = np.sqrt(padded) if self.of_amplitudes else padded
        return [padded[start:][: len(gains)] for start in range(self.span, -1, -self.stride)]


def fitted_predictor(blocks: list[Floats], age: int, memory: float) -> Predictor:
    """For exact gains: by least squares, on blocks that each wrap around, where a fade lasts `memory` frames."""
    stride = max(1, round(memory / 12))
    lags, ages = np.arange(_TAPS) * stride, np.unique(np.linspace(0, age, min(age, _MOST_AGES) + 1).round()).astype(int)
    mean = float(np.mean([block.mean() for block in blocks]))
    spectrum = np.mean([np.abs(np.fft.rfft(block - mean)) ** 2 for block in blocks], axis=0)
    covariance = np.fft.irfft(spectrum) / len(blocks[0])
    matrix = covariance[np.abs(lags[:, None] - lags)] + _NOISE * (covariance[0] + mean**2) * np.eye(_TAPS)
    weights = np.linalg.solve(matrix, covariance[lags[:, None] + ages]).T
    weights[0] = np.eye(_TAPS)[0]
    return Predictor(np.column_stack([weights, mean * (1 - weights.sum(axis=1))]), ages.astype(float), stride)


class Reported(NamedTuple):
    """A block of frames: the newest report in each, its age, the reports before the block, and the true gains."""

    reports: Floats
    ages: Any
    past: Floats
    gains: Floats


def report_predictor(blocks: list[Reported], timing: ReportTiming, memory: float) -> Predictor:
    """For reports as they come, errors and all: the least squares fit of the true amplitude, for each age."""
    (delay, period), frames = timing, sum(len(block.gains) for block in blocks)
    taps = min(math.ceil(_USEFUL_FADES * memory / period) + 1, MOST_REPORTS - 2, max(frames // (50 * period), 1))
    ages = np.arange(delay, delay + period, math.ceil(period / MOST_REPORT_AGES), dtype=float)
    shape = Predictor(np.zeros((len(ages), taps + 1)), ages, period, of_amplitudes=True)
    sums, step = np.zeros((len(ages), taps + 2, taps + 2)), max(frames // (_MOST_ROWS * len(ages)), 1)
    for reports, own_ages, past, gains in blocks:
        rows, columns = np.broadcast_to(shape.rows(own_ages), len(gains)), shape.lagged(reports, past)
        for row, total in enumerate(sums):
            own = np.flatnonzero(rows == row)[::step]
            samples = np.array([*(column[own] for column in columns), np.ones(len(own)), np.sqrt(gains[own])])
            total += samples @ samples.T
    ridge = np.diag(np.append(np.full(taps, _ROUNDING), 0)) * sums[:, :1, :1]
    return shape._replace(weights=(np.linalg.pinv(sums[:, :-1, :-1] + ridge) @ sums[:, :-1, -1:])[..., 0])

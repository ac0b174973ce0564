"""Replays the same frames through the queues of many candidate policies at once."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from effcap.control.solution import Solution
from effcap.fading.processes import Process, stream
from effcap.numerics.compiler import kernel
from effcap.support.arrays import Floats, Integers
from effcap.support.threads import ordered_map

LANES = 16

_SHIFT = 46  # 64 cells to an octave of gain
_OCTAVES_BELOW, _OCTAVES_ABOVE = 44, 12
_HEADROOM = 1 + 1e-6  # above the rounding of single precision


class Coder:
    """Turns frames into two-byte codes, which index a table of each candidate's rate. Code 0 delivers nothing."""

    def __init__(self, process: Process, lost: float) -> None:
        self._process, self._lost = process, lost
        law = process.fading._marginal
        centre = int(np.float64(law.scale * math.exp(law.centre)).view(np.int64)) >> _SHIFT
        self._first, count = centre - 64 * _OCTAVES_BELOW, 64 * (_OCTAVES_BELOW + _OCTAVES_ABOVE)
        # A cell stands for its lowest gain, which errs toward a safe design.
        cells = (np.arange(self._first + 1, self._first + count) << _SHIFT).view(float)
        self._gains = np.append(0.0, cells if process.states is None else process.states)
        if process.states is None and process.length == math.inf:
            self._gains *= 1 + 1 / 180  # where the gains are spread evenly, the middle is fairer

    def blocks(self, frames: int, seed: int, purpose: int, workers: int) -> Iterator[Any]:
        """The codes of `frames` frames."""
        process = self._process

        def block(number: int) -> Any:
            rng = stream(seed, purpose, number)
            drawn = process.draw(number, rng)[: frames - number * process.block]
            codes = drawn + 1 if process.states is not None else (drawn.view(np.int64) >> _SHIFT) - self._first
            codes = np.clip(codes, 0, len(self._gains) - 1, out=codes).astype(np.uint16)
            if self._lost:
                codes[rng.random(len(codes)) < self._lost] = 0
            return codes

        return ordered_map(block, range(-(-frames // process.block)), 1 if process.in_order else workers)

    def violations(self, candidates: Solution, arrivals: Floats, deadlines: Floats, blocks: Iterable[Any]) -> Floats:
        """The share of frames in which each of `LANES` candidates is late. An unstable one always is."""
        steps = np.ascontiguousarray(1 - candidates.rate(self._gains[:, None]) * _HEADROOM / arrivals, dtype=np.float32)
        lengths, late, frames = np.zeros(LANES, np.float32), np.zeros(LANES, np.int64), 0
        for codes in blocks:
            _replay(codes, steps, deadlines.astype(np.float32), lengths, late)
            frames += len(codes)
        return np.where(candidates.mean_rate > arrivals, late / frames, 1.0)


@kernel
def _replay(codes: Any, steps: Any, deadlines: Any, lengths: Any, late: Integers) -> None:
    own, limits, counts = np.empty(LANES, np.float32), np.empty(LANES, np.float32), np.zeros(LANES, np.int32)
    for lane in range(LANES):
        own[lane], limits[lane] = lengths[lane], deadlines[lane]
    for code in codes:
        for lane in range(len(lengths)):
            length = own[lane] + steps[code, lane]
            own[lane] = length if length > 0 else np.float32(0)
            counts[lane] += np.int32(length > limits[lane])
    for lane in range(LANES):
        lengths[lane], late[lane] = own[lane], late[lane] + counts[lane]

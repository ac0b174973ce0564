"""How far a capacity that comes from a measured trace can be trusted."""

import dataclasses
import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from effcap.control.evaluate import evaluate
from effcap.control.forms import POLICIES
from effcap.control.solution import Solution
from effcap.control.solve import solve
from effcap.fading.trace import Trace
from effcap.support import progress
from effcap.support.checks import Range, real, whole
from effcap.support.display import Displayed, Figure
from effcap.support.errors import InputError, muted

_CONFIDENCE = Range(0.5, 0.999, "from 0.5 to 0.999")
_LEAST_BLOCKS = 5


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class Interval(Displayed):
    """A percentile interval on the effective capacity. It unpacks as `low, high`."""

    low: float
    high: float
    confidence: float
    block: int
    resamples: int

    _FIGURES: ClassVar[tuple[Figure, ...]] = tuple(
        Figure(name, None) for name in ("low", "high", "confidence", "block", "resamples")
    )

    def __iter__(self) -> Iterator[float]:
        return iter((self.low, self.high))

    def _remarks(self) -> list[str]:
        return [
            f"The {100 * self.confidence:g}% interval on the effective capacity is {self.low:.4g} to {self.high:.4g} "
            f"bit/s/Hz, from {self.resamples:,} resamples in blocks of {self.block:,}.",
            "It cannot allow for fades deeper than any that were measured.",
        ]


def capacity_interval(
    solution: Solution, *, confidence: float = 0.95, resamples: int = 400, block: int | None = None, seed: int = 0
) -> Interval:
    """A block-bootstrap interval on the capacity of a solution on a trace. Each resample is solved afresh.

    Args:
        solution: One solution whose fading is a `Trace`.
        confidence: The share of resamples that the interval holds.
        resamples: How many to draw.
        block: The samples in a block. By default it follows the trace's correlation length.
        seed: The same seed gives the same interval.
    """
    trace = getattr(solution, "fading", None)
    if not isinstance(solution, Solution) or not isinstance(trace, Trace):
        raise InputError("an interval needs a solution on a measured trace; a law's capacity is exact")
    solution._require_one_point("capacity_interval")
    confidence, resamples = (real("confidence", confidence, _CONFIDENCE), whole("resamples", resamples, 20, 1e6))
    count, memory = len(trace.gains), trace._correlation_length
    block = math.ceil((2 * memory) ** (2 / 3) * count ** (1 / 3)) if block is None else whole("block", block, 1)
    if count < _LEAST_BLOCKS * block:
        raise InputError(
            f"{trace.name} is too short for an interval: its {count:,} samples make fewer than {_LEAST_BLOCKS} "
            f"blocks of {block:,}"
        )
    rng, capacities = np.random.default_rng(whole("seed", seed, 0)), np.zeros(resamples)
    given = {"theta": solution.theta, "tb": solution.tb}
    with muted(), progress.task("resampling", resamples) as task:
        for index in range(resamples):
            starts = rng.integers(count, size=(-(-count // block), 1))
            gains = trace.gains.take((starts + np.arange(block)).ravel()[:count], mode="wrap")
            if gains.any() and solution.policy in POLICIES and type(solution) is Solution:
                found = solve(
                    solution.signal,
                    gains,
                    snr_db=solution.snr_db,
                    policy=solution.policy,
                    peak_db=solution.peak_db,
                    **given,
                )
                capacities[index] = found.effective_capacity
            elif gains.any():
                capacities[index] = evaluate(solution, solution.signal, gains, **given).effective_capacity
            task.advance()
    low, high = np.quantile(capacities, [(1 - confidence) / 2, (1 + confidence) / 2]).tolist()
    return Interval(low=low, high=high, confidence=confidence, block=block, resamples=resamples)

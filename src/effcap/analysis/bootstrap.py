"""How far a capacity that comes from a measured trace can be trusted."""

import dataclasses
import math
from collections.abc import Iterator
from typing import ClassVar, cast

import numpy as np

from effcap.fading.subchannels import Subchannels
from effcap.fading.trace import Trace
from effcap.policies.frame_policy import FramePolicy
from effcap.solvers.evaluate import evaluate
from effcap.solvers.scalar.named_policies import NAMED_POLICIES
from effcap.solvers.solution import Solution, policy_of, require_one_point
from effcap.solvers.solve import solve
from effcap.support import progress
from effcap.support.arrays import Floats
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
    if not isinstance(solution, Solution) or not solution.fading.is_measured:
        raise InputError("an interval needs a solution on a measured trace; a law's capacity is exact")
    require_one_point(solution, "capacity_interval")
    if hasattr(solution, "cross_fading"):
        raise InputError("the bootstrap solves each resample afresh, and knows nothing of a protected receiver")
    confidence, resamples = (real("confidence", confidence, _CONFIDENCE), whole("resamples", resamples, 20, 1e6))
    block = _usual_block(cast(Trace, solution.fading)) if block is None else whole("block", block, 1)
    low, high = capacity_limits(solution, confidence, resamples, block, whole("seed", seed, 0)).tolist()
    return Interval(low=low, high=high, confidence=confidence, block=block, resamples=resamples)


def _usual_block(trace: Trace) -> int:
    return math.ceil(math.cbrt((2 * trace.correlation_length) ** 2 * len(trace.gains)))


def capacity_limits(
    solution: Solution, confidence: float = 0.95, resamples: int = 400, block: int | None = None, seed: int = 0
) -> Floats:
    """The interval's two ends, along the first axis, for one solution on a trace or an array of them."""
    trace = cast(Trace, solution.fading)
    count, block = len(trace.gains), block or _usual_block(trace)
    if count < _LEAST_BLOCKS * block:
        raise InputError(
            f"{trace.name} is too short for an interval: its {count:,} samples make fewer than {_LEAST_BLOCKS} "
            f"blocks of {block:,}"
        )
    rng, capacities = np.random.default_rng(seed), np.zeros((resamples, *solution.shape))
    with muted(), progress.task("resampling", resamples) as task:
        for index in range(resamples):
            starts = rng.integers(count, size=(-(-count // block), 1))
            gains = trace.gains.take((starts + np.arange(block)).ravel()[:count], axis=0, mode="wrap")
            if gains.any():
                capacities[index] = _again(solution, gains).effective_capacity
            task.advance()
    return np.quantile(capacities, [(1 - confidence) / 2, (1 + confidence) / 2], axis=0)


def _again(solution: Solution, gains: Floats) -> Solution:
    """A named policy solved afresh on `gains`, or any other scored as it is."""
    frames, policy, fading = {"theta": solution.theta, "tb": solution.tb}, policy_of(solution), solution.fading
    resampled = Subchannels(gains, transmit=fading.transmit) if isinstance(fading, Subchannels) else gains
    if solution.policy not in NAMED_POLICIES or type(solution) is not Solution:
        return evaluate(solution, solution.signal, resampled, **frames)
    limits = {"snr_db": solution.snr_db, "peak_db": solution.peak_db}
    limits["allocation"] = "equal" if isinstance(policy, FramePolicy) and policy.sharing.spread_over else "optimal"
    limits |= {"knowledge": solution.knowledge, "harq": solution.harq}
    return solve(solution.signal, resampled, policy=solution.policy, **limits, **frames)

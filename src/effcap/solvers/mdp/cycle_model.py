"""The exact queue of steady or periodic arrivals: a phase, and a backlog on a grid that the arrivals fit."""

import math
from typing import NamedTuple

import numpy as np

from effcap.phy.rate_map import RateMap
from effcap.policies.queue_states import Cycle
from effcap.solvers.mdp.queue_model import Nacks, QueueModel, options_of, with_late_feedback
from effcap.support.arrays import Floats, Integers, floats

_RATE_STEP = 0.1  # bit/s/Hz: it costs about 0.001 dB
_LEAST_STEPS, _COARSEST_PACKET = 12, 3
_MOST_AMOUNTS = 160
_MOST_OPTIONS = 2_000_000


class Cyclic(NamedTuple):
    """`bits` arrive every `period` frames, as packets or as a steady fluid."""

    bits: float
    period: int
    deadline: float
    """For packets, the frames that may carry them. For a fluid, the backlog that is allowed, in frames."""
    has_packets: bool
    drop_late: bool = False
    unheard: int = 0
    """The frames for which a packet's lost bits cannot be sent again."""


def cycle_model(
    arrivals: Cyclic,
    modes: Floats,
    rate_map: RateMap,
    spare_frames: float,
    most_states: int,
    fineness: int,
    most_work: float,
) -> QueueModel:
    """The model, whose grid holds `spare_frames` of arrivals beyond the deadline. A huge deadline is shortened.

    `modes` are the bits that a frame may carry, or none for any. `most_work` limits the states times the square of
    their band, which is what an exact solve costs. With a `fineness` of 0 the grid is as coarse as it must be.
    """
    bits, period, deadline = arrivals[:3]
    rate = bits * rate_map.nats_per_bit / math.log(2)
    steps = max(fineness, 1) * max(_LEAST_STEPS * (2 if period > 1 else 1), math.ceil(rate / _RATE_STEP))
    steps *= 4 if len(modes) else 1
    most_bits = min(rate_map.most_bits, (1.5 * rate / min(period, max(deadline, 1)) + 9) / rate * bits)

    def levels(steps: int, deadline: float) -> int:
        return steps * math.ceil((deadline + (spare_frames + period) * (not arrivals.drop_late)) / period) + 1

    def fits(steps: int, deadline: float) -> bool:
        states = period * levels(steps, deadline)
        return states <= most_states and states * min(most_bits / bits * steps, _MOST_AMOUNTS) <= _MOST_OPTIONS

    def work(steps: int) -> float:
        band = levels(steps, deadline) if period > 1 else min(most_bits / bits * steps, levels(steps, deadline))
        return period * levels(steps, deadline) * band**2

    least = min(steps, math.ceil(rate / (4 * _RATE_STEP)) + 1) if fineness else _COARSEST_PACKET if period > 1 else 1
    while steps > least and not (fits(steps, deadline) and work(steps) <= most_work):
        steps = max(least, min(int(steps * 0.85), steps - 1))
    while deadline > 64 and not fits(steps, deadline):
        deadline, spare_frames = int(deadline * 0.8), max(spare_frames * 0.8, min(spare_frames, 32))
    steps = _fitting_modes(steps, modes / bits)
    cycle = Cycle(bits / steps, levels(steps, deadline), period, int(deadline))
    model = _build(cycle, steps, arrivals._replace(deadline=deadline), modes, rate_map, most_bits)
    return model._replace(is_cut=deadline < arrivals.deadline)


def _fitting_modes(most: int, modes: Floats) -> int:
    """Up to `most` steps in an arrival, at which rounding these modes down to whole steps wastes least of them."""
    if not len(modes):
        return most
    counts = np.arange(most, int(most * 0.6), -1)[:1000]
    exact = np.outer(counts, modes)
    return int(counts[np.argmin((1 - np.floor(exact + 1e-9) / exact).sum(axis=1).round(6))])


def _amounts(cycle: Cycle, modes: Floats, most_bits: float) -> Integers:
    """In steps of the grid. Where there would be too many, the large ones thin out."""
    most = int(min(most_bits / cycle.step + 1e-9, cycle.levels - 1))
    if len(modes):
        return np.unique(np.append(0, np.minimum(modes / cycle.step + 1e-9, cycle.levels - 1).astype(np.int64)))
    if most < _MOST_AMOUNTS:
        return np.arange(most + 1)
    return np.unique(np.round(most * np.linspace(0, 1, _MOST_AMOUNTS) ** 1.5).astype(np.int64))


def _build(
    cycle: Cycle, steps: int, arrivals: Cyclic, modes: Floats, rate_map: RateMap, most_bits: float
) -> QueueModel:
    from scipy import sparse

    states, sent = np.arange(cycle.size), _amounts(cycle, modes, most_bits)
    phase, level = np.divmod(states, cycle.levels)
    # An amount that is more than the backlog gives way to sending exactly the backlog.
    places = np.arange(len(sent) + 1)
    below = np.searchsorted(sent, level, side="right")[:, None]
    clears = (places == below) & (sent[below - 1] < level[:, None]) & (level[:, None] * cycle.step <= most_bits)
    served = np.where(clears, level[:, None], np.append(sent, 0))
    corners, codes = (states[:, None] - served)[..., None], np.where(clears, len(sent), places)
    amounts, ones = floats(sent * cycle.step), np.broadcast_to(1.0, corners.shape)
    options = options_of((places < below) | clears, codes, served * cycle.step, rate_map, amounts, corners, ones)
    until_heard = None
    if arrivals.unheard:
        due = cycle.allowed - 1
        later = np.where(phase < due, np.minimum(phase + arrivals.unheard, due), phase) * cycle.levels + level
        until_heard = sparse.csr_array((np.ones(cycle.size), later, np.arange(cycle.size + 1)), (cycle.size,) * 2)
    if arrivals.has_packets:
        allowed, is_due = (cycle.allowed - 1) // cycle.period * steps, phase == (cycle.allowed - 1) % cycle.period
        is_late = is_due & (level > allowed)
        level = np.where(is_late & arrivals.drop_late, allowed, level)
    else:
        is_late = level > arrivals.deadline * steps * (1 + 1e-12)
    wraps = phase == cycle.period - 1
    arrived = level + steps * wraps
    kept = np.minimum(arrived, cycle.levels - 1)
    following = np.where(wraps, 0, phase + 1) * cycle.levels + kept
    model = QueueModel(
        layout=cycle,
        amounts=amounts,
        options=options,
        waiting=floats(states % cycle.levels * cycle.step),
        next_frame=sparse.csr_array((np.ones(cycle.size), following, np.arange(cycle.size + 1)), (cycle.size,) * 2),
        late=is_late * float(cycle.period),
        shed=(arrived - kept) / steps * cycle.period,
        horizon=arrivals.deadline + cycle.period,
        is_exact=True,
        nacks=Nacks(states),
        stages=cycle.period,
    )
    return model if until_heard is None else with_late_feedback(model, until_heard)

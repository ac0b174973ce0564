"""The queue as the MDP sees it: its states, the actions in each, and where they lead."""

from typing import Any, NamedTuple

import numpy as np

from effcap.phy.rate_map import RateMap, least_snrs
from effcap.policies.queue_states import Cycle, Deadlines
from effcap.support.arrays import Floats, Integers


class Options(NamedTuple):
    """What may be sent in each state, in order of bits and starting with none, and where an ACK leads."""

    starts: Integers
    """Each state's first option, and then the number of options."""
    codes: Any
    """Each option's index among the amounts."""
    bits: Floats
    snrs: Floats
    """What the receiver still needs to decode them."""
    corner_starts: Integers
    corners: Any
    weights: Floats
    """A queue that lies between states is shared among the corners around it."""


class Nacks(NamedTuple):
    """Where a NACK leads, among the states after the service."""

    empty: Integers
    """By state: if the attempt leaves nothing in the soft buffer."""
    low: Any = np.empty(0, np.int32)
    high: Any = np.empty(0, np.int32)
    part: Floats = np.empty(0)
    """With HARQ, by option: if it leaves `credit`, the states of the sizes on either side, and the higher's share."""
    credit: float = 1.0


class QueueModel(NamedTuple):
    """States count twice in each frame: before the service, and after it. State 0 is the empty queue."""

    layout: Cycle | Deadlines
    amounts: Floats
    options: Options
    waiting: Floats
    """The bits in each state."""
    next_frame: Any
    """A sparse matrix from the state after one frame's service to the state before the next one's."""
    late: Floats
    """After the service. Its mean is the violation."""
    shed: Floats
    """The share of the arrivals that does not fit on the grid."""
    nacks: Nacks
    horizon: float
    """The frames that a decision's effects last."""
    is_exact: bool
    is_cut: bool = False
    """Whether the deadline was shortened to fit."""
    stages: int = 1
    """The states fall into this many equal runs, and each leads only to later ones, or from the last to the first."""
    block_sizes: Floats = np.empty(0)
    credits: Floats = np.empty(0)
    """With HARQ, a state is a row of `layout` with no block waiting, or with one of each size after each attempt."""


def options_of(
    allowed: Any, codes: Any, bits: Floats, rate_map: RateMap, amounts: Floats, corners: Any, weights: Any
) -> Options:
    """The options that are `allowed`, from arrays by state and option, and for the last two also by corner."""
    snrs = np.append(least_snrs(rate_map, amounts), 0.0)[codes[allowed]]
    is_clearing = codes[allowed] == len(amounts)
    snrs[is_clearing] = least_snrs(rate_map, bits[allowed][is_clearing])
    used = weights[allowed] > 1e-12
    return Options(
        np.append(0, np.cumsum(allowed.sum(axis=1))),
        codes[allowed].astype(np.int16),
        bits[allowed].astype(float),
        snrs,
        np.append(0, np.cumsum(used.sum(axis=1))),
        corners[allowed][used].astype(np.int32),
        weights[allowed][used],
    )


def with_late_feedback(queue: QueueModel, until_heard: Any) -> QueueModel:
    """A NACK leads to a second copy of the states after the service, in which the frames until it is heard go by.

    `until_heard` is the sparse matrix of that wait.
    """
    from scipy import sparse

    late, shed = (np.append(one, until_heard @ one) for one in (queue.late, queue.shed))
    next_frame = sparse.vstack([queue.next_frame, until_heard @ queue.next_frame], format="csr")
    nacks = Nacks(queue.nacks.empty + len(queue.waiting))
    return queue._replace(next_frame=next_frame, late=late, shed=shed, nacks=nacks, is_exact=False)


class Needs(NamedTuple):
    """By kind of slot and option: the SNR that the receiver still needs, and the nats in a symbol."""

    snrs: Floats
    nats: Floats


def needs_of(queue: QueueModel, rate_map: RateMap, nats_per_bit: float, special_share: float = 0.0) -> Needs:
    """For whole frames, and for slots with this share of the symbols. A whole frame's block does not fit those."""
    options = queue.options
    if not special_share:
        return Needs(options.snrs[None], options.bits[None] * nats_per_bit)
    amounts, places = np.unique(options.bits / special_share, return_inverse=True)
    is_held = np.repeat(
        np.arange(len(queue.waiting)) % (len(queue.waiting) // queue.layout.size), np.diff(options.starts)
    )
    special = np.where((is_held > 0) & (options.bits > 0), np.inf, least_snrs(rate_map, amounts)[places])
    return Needs(np.array([options.snrs, special]), np.outer([1, 1 / special_share], options.bits * nats_per_bit))

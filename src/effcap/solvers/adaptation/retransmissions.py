"""The margins for blocks that are sent again, where a policy has no HARQ state but knows what a bit is worth."""

import math
from typing import NamedTuple

import numpy as np

from effcap.jit import kernel
from effcap.phy.bler import AT_CAP, BlerTable, Mcs, Values, best_level
from effcap.phy.rate_map import RateMap, least_snrs
from effcap.policies.queue_table import Retransmissions
from effcap.support.arrays import Floats, Integers

_SIZES = 6
_USUAL_CREDIT = 0.6  # of a failed attempt whose true gains are seen in time


class FirstAttempts(NamedTuple):
    """By row of the queue and CSI cell."""

    bits: Floats
    margins: Floats
    values: Floats
    """The power that one bit's ACK is worth."""
    waiting: Floats
    """By row: the bits in the queue, or inf if it is ignored."""


class _Blocks(NamedTuple):
    bits: Floats
    lacking: Floats
    bands: Integers


@kernel(cost=lambda blers, first, needs, blocks, inverse, cap, margins: 2e-5 * margins.size, allocates=False)
def _fill(
    blers: BlerTable, first: FirstAttempts, needs: Floats, blocks: _Blocks, inverse: Floats, cap: float, margins: Floats
) -> None:
    for row in range(margins.shape[0]):
        for size in range(margins.shape[1]):
            for cell in range(margins.shape[3]):
                own, bits, lacking = cell % len(inverse), blocks.bits[size], blocks.lacking[size]
                mcs = Mcs(blers.rows[own], blocks.bands[size], lacking * inverse[own], lacking * inverse[own], 0.0)
                level, cost = best_level(blers, mcs, Values(first.values[row, cell] * bits, 0.0, 1.0), cap)
                margin = math.inf if level == AT_CAP else blers.margins[mcs.row, mcs.band, level]
                if not cost < 0:  # it waits, unless a new block would then take its place with too little to carry
                    is_short = (
                        first.waiting[row] == math.inf or 2 * (first.waiting[row] - bits) <= first.bits[row, cell]
                    )
                    margin = (
                        first.margins[row, cell] * needs[row, cell] / lacking if is_short and needs[row, cell] else 0.0
                    )
                margins[row, size, 0, cell] = margin


def retransmissions_for(
    blers: BlerTable, rate_map: RateMap, first: FirstAttempts, inverse_gains: Floats, cap: float, is_seen: bool
) -> Retransmissions:
    """Each minimises P − (1 − BLER) × the block's value. `is_seen` is whether an attempt's true gains ever are."""
    sent = first.bits[(first.margins > 0) & (first.bits > 0)]
    if not len(sent) or np.isinf(first.values).all():  # constant power
        return Retransmissions()
    sizes = np.unique(np.quantile(np.unique(sent), np.linspace(0.04, 0.96, _SIZES), method="nearest"))
    lacking = least_snrs(rate_map, sizes) * (1 - (_USUAL_CREDIT if is_seen else blers.combining_gain))
    margins = np.empty((len(first.bits), len(sizes), 1, first.bits.shape[1]))
    blocks = _Blocks(sizes, lacking, blers.bands_of(sizes * rate_map.nats_per_bit))
    _fill(blers, first, least_snrs(rate_map, first.bits), blocks, inverse_gains, float(cap), margins)
    return Retransmissions(sizes, np.array([blers.combining_gain]), margins)

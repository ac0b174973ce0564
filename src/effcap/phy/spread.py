"""A second index of the CSI, for sub-channels near the signal's top rate.

There the weakest sub-channels decide the power, which one equivalent gain does not show.
"""

from typing import NamedTuple

import numpy as np

from effcap.fading.base import Fading
from effcap.phy.allocators import Allocator, spread_of
from effcap.phy.csi_chain import CsiChain, weighted_frames
from effcap.phy.rate_map import least_snrs
from effcap.support.arrays import Floats

_LOADED = 0.15  # of the top rate: below it the equivalent gain tells the power to a few per cent
_QUANTILES = np.array([0.004, 0.02, 0.07, 0.18, 0.4, 0.7])  # of the spread, finest where a frame is dearest
_GAINS, _BANDS = 1 << 16, 32  # that are sampled; and of rate
_PRIOR = 0.002  # of the frames: a level with fewer takes its spreads mostly from the others


class Excess(NamedTuple):
    """By spread and band of bits: the mean power that is needed, over that of a typical frame with the same gain."""

    bounds: Floats
    """The most bits of each band but the last."""
    factors: Floats


def with_spread(
    chain: CsiChain, allocator: Allocator, fading: Fading, usual_rate: float
) -> tuple[CsiChain, Excess | None]:
    """The chain with each cell split by its spread, where that matters. `usual_rate` is in bit/s/Hz."""
    is_light = usual_rate * allocator.symbols < _LOADED * allocator.most_bits
    if fading.shape is None or is_light or not allocator.signal.curve.concave:
        return chain, None
    frames, weights = weighted_frames(fading)
    step = max(min(frames.size // _GAINS, len(frames) // 2048), 1)
    frames, weights = frames[::step], weights[::step] / weights[::step].sum()
    gains = allocator.equivalent(frames)
    spreads = spread_of(frames, gains)
    edges = np.unique(np.quantile(spreads, _QUANTILES, weights=weights, method="inverted_cdf"))
    classes, count, quantiser = np.searchsorted(edges, spreads), len(edges) + 1, chain.quantiser
    cells = np.searchsorted(quantiser.edges, gains, side="right") * count + classes
    joint = np.bincount(cells, weights, (len(quantiser.edges) + 1) * count).reshape(-1, count)
    joint += _PRIOR * joint.sum(axis=0)
    given_level = np.repeat(joint / joint.sum(axis=1, keepdims=True), quantiser.trends, axis=0)
    rate_map = allocator.rate_map(fading)
    bits = rate_map.most_bits * (1 - np.linspace(1, 0, _BANDS + 1)[1:] ** 1.5)
    anchors, weights = bits[_BANDS // 8 - 1 :: _BANDS // 8], weights / np.maximum(gains, 1e-300) * (gains > 0)
    ratios = np.array([np.minimum(allocator.least_powers(frames, one), 1e30) * gains for one in anchors.tolist()])
    means = (
        np.array([np.bincount(classes, row * weights, count) for row in ratios])
        / least_snrs(rate_map, anchors)[:, None]
    )
    means = np.maximum(means, 1e-30) / np.maximum(np.bincount(classes, weights, count), 1e-30)
    split = chain._replace(
        quantiser=quantiser._replace(spread_edges=edges),
        starts=chain.starts * count,
        shares=(chain.shares[:, None] * given_level).ravel(),
        inverse_gains=np.repeat(chain.inverse_gains, count),
        worst=np.repeat(chain.worst, count),
    )
    return split, Excess(bits[:-1], np.array([np.exp(np.interp(bits, anchors, np.log(one))) for one in means.T]))

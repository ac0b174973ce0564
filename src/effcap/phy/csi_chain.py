"""The CSI state as a Markov chain: cells of gain, and transitions between groups of cells."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, cast

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.fading.base import Fading
from effcap.fading.drawn import Focus, FrameFading
from effcap.fading.finite import Discrete
from effcap.phy.quantiser import CsiQuantiser, codes_of, edges_between, gains_of
from effcap.support.arrays import Floats, Integers

_MOST_STATES, _MOST_GROUPS = 600, 200
_TILT = 9  # of `drawn.TILTS`
_FINE_DB, _SHARP_DB = 0.3, 0.08
_UNSEEN = 1e-3  # of the violation: the share of frames too weak to have a cell
_SAMPLE = 1 << 22  # frames
_LEVELS_DB = np.concatenate([np.arange(-47, -30, 3.4), np.arange(-30, -12, 2), np.arange(-12, 8.1, 1.25)])
_LEAST_VISITS = 12


class CsiChain(NamedTuple):
    """On independent frames all cells form one group. With memory, each level and trend is a group."""

    quantiser: CsiQuantiser
    starts: Integers
    """Each group's first cell, and then the number of cells."""
    shares: Floats
    """Of each cell within its group."""
    inverse_gains: Floats
    """E[1/z] in each cell."""
    worst: Floats
    """The 1/z at which a cell is held to the cap."""
    moves: Floats
    """Between groups."""
    stationary: Floats
    is_exact: bool

    @property
    def frame_shares(self) -> Floats:
        """Each cell's share of all frames."""
        return np.repeat(self.stationary, np.diff(self.starts)) * self.shares

    def without_memory(self, order: Integers) -> "CsiChain":
        """The same cells, in this order and in one group."""
        cells = self.frame_shares[order], self.inverse_gains[order], self.worst[order]
        return CsiChain(self.quantiser, np.array([0, len(order)]), *cells, np.ones((1, 1)), np.ones(1), False)


def csi_chain(
    channel: Channel, violation: float, is_sharp: bool, equivalent: Callable[[Floats], Floats], trends: int
) -> CsiChain:
    """The model, which is exact for independent frames and for a chain.

    It `is_sharp` where the power rests on one threshold of gain, as under a cap or a deadline of one frame.
    `equivalent` gives one gain for each frame. With no `trends` the channel's memory is left out.
    """
    if channel.states is not None and len(channel.states) <= _MOST_STATES:
        return by_state(channel)
    if not trends or channel.is_independent or channel.memory * (channel.doppler is not None) == 1:
        step_db = _SHARP_DB if is_sharp else _FINE_DB
        if channel.fading.shape is None:
            edges = edges_for(channel.fading, violation, step_db)
            return by_cell(channel.fading, edges)._replace(is_exact=channel.is_independent)
        law = equivalent_law(channel.fading, equivalent)
        return by_cell(law, edges_for(law, violation, _FINE_DB))._replace(is_exact=False)
    gains = np.concatenate([equivalent(frames.gains) for frames in sample_of(channel)])
    return fitted(gains, channel.memory, trends)


def weighted_frames(fading: Fading) -> tuple[Floats, Floats]:
    """Frames of sub-channels that reach well into the fades, and their weights."""
    return cast(FrameFading, fading).frames(Focus(_TILT))[:2]


def equivalent_law(fading: Fading, equivalent: Callable[[Floats], Floats]) -> Fading:
    """For sub-channels, the law of one gain for each frame."""
    gains, weights = weighted_frames(fading)
    return Discrete(equivalent(gains), probabilities=weights)


def sample_of(channel: Channel, share: float = 1.0) -> Iterator[Frames]:
    """Enough of the channel's blocks to count its moves in, or a share of that. They are always the same."""
    rng, wanted = np.random.default_rng(0), max(_SAMPLE / (4 if channel.fading.shape else 1), 4e4 * channel.memory)
    count = int(min(share * min(wanted, 4 * _SAMPLE), channel.length))
    for number in range(-(-count // channel.block)):
        kept = channel.block if channel.length == math.inf else count - number * channel.block
        yield Frames._make(part[:kept] for part in channel.draw(number, rng))


def _inverse(gains: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 1 / gains


def by_state(channel: Channel) -> CsiChain:
    """A cell for each of finitely many gains."""
    gains, shares = channel.fading.finite_states() or np.empty((2, 0))
    moves, order = getattr(channel.fading, "transitions", None), np.sort(gains)
    edges = np.minimum(np.sqrt(order[:-1] * order[1:]) + (order[:-1] == 0) * order[1:] / 2, order[1:])
    if moves is None:
        inverse, shares = _inverse(order), shares[np.argsort(gains, kind="stable")]
        group = np.array([0, len(order)]), shares, inverse, inverse
        return CsiChain(CsiQuantiser(edges, states=order), *group, np.ones((1, 1)), np.ones(1), True)
    groups = np.arange(len(gains) + 1), np.ones(len(gains)), _inverse(gains), _inverse(gains)
    return CsiChain(CsiQuantiser(edges, states=np.array(gains)), *groups, np.array(moves), np.array(shares), True)


def edges_for(fading: Fading, violation: float, step_db: float) -> Floats:
    """Edges about `step_db` apart, down to fades that are far rarer than the violation."""
    law = fading.marginal
    places = law.centre + np.sinh(np.linspace(-12, 12, 97)) / 300
    probes = law.scale * np.exp(np.clip(places, max(law.least, -500), law.top))
    below = fading.cdf(probes) - law.zero_mass
    first, body, last = np.searchsorted(below, [_UNSEEN * violation, 0.02, 1 - law.zero_mass - 1e-4]).clip(1, 96)
    low, middle, high = (probes[[first - 1, body - 1, last]] * [1, 1, 1.01]).tolist()
    step_db = min(step_db, 10 * math.log10(high / middle) / 30)
    deep = edges_between(low, middle, max(2 * step_db, 10 * math.log10(middle / low) / 300))
    return np.union1d(deep, edges_between(middle, high, max(step_db, 10 * math.log10(high / middle) / 600)))


def by_cell(fading: Fading, edges: Floats) -> CsiChain:
    """Independent frames in these cells. Nothing is sent below the first edge."""
    law = fading.marginal
    # Each cell is integrated in four parts, or where the gains are listed, exactly.
    parts = np.append(np.geomspace(edges[:-1], edges[1:], 5)[:4].T, edges[-1])
    if len(law.gains):
        cells, masses = np.searchsorted(edges, law.gains, side="right"), np.broadcast_to(law.weights, law.gains.shape)
        inverse = 1 / law.gains
    else:
        cells, masses = np.arange(len(parts)) // 4 + 1, np.diff(fading.cdf(parts), append=1.0).clip(0)
        inverse = 1 / np.append(np.sqrt(parts[:-1] * parts[1:]), parts[-1])
    shares, worst = np.bincount(cells, masses, len(edges) + 1), np.append(math.inf, 1 / edges)
    means = np.divide(np.bincount(cells, masses * inverse, len(shares)), shares, out=worst.copy(), where=shares > 0)
    shares[0], means[0] = law.zero_mass + (shares[0] if len(law.gains) else fading.cdf(edges[:1])[0]), math.inf
    group = np.array([0, len(shares)]), shares / shares.sum(), means, worst
    return CsiChain(CsiQuantiser(edges), *group, np.ones((1, 1)), np.ones(1), True)


def fitted(gains: Floats, memory: float, most_trends: int) -> CsiChain:
    """A chain counted from successive gains. Its figures are never reported: it misjudges long fades."""
    edges = populated(gains_of(codes_of(gains.mean() * 10 ** (_LEVELS_DB / 10))), gains)
    trends = min(1 if memory <= 3 else 5 if memory > 8 else 3, most_trends)
    while trends > 1 and (trends * len(edges) > _MOST_GROUPS or len(gains) < 200 * memory * trends):
        trends -= 2
    changes = np.diff(np.sqrt(gains[: 1 << 20]))
    quantiser = CsiQuantiser(edges, np.unique(np.quantile(changes, np.arange(1, trends) / trends)))
    cells, size, trends = quantiser.cells_of(gains), quantiser.size, quantiser.trends
    counts = np.bincount(cells * size + np.roll(cells, -1), minlength=size**2).reshape(-1, trends, size)
    counts = (counts + 2 * counts.sum(axis=1, keepdims=True) / counts.sum(axis=(1, 2), keepdims=True)).reshape(size, -1)
    levels, least = cells // trends, np.append(edges[:1] / 4 if len(edges) else gains.mean() / 4, edges)
    inverse = np.bincount(levels, 1 / np.maximum(gains, least[0])) / np.bincount(levels)
    inverse[np.bincount(levels, gains == 0) > np.bincount(levels) / 2] = math.inf
    groups = np.arange(size + 1), np.ones(size), np.repeat(inverse, trends), np.repeat(inverse, trends)
    return CsiChain(
        quantiser, *groups, counts / counts.sum(axis=1, keepdims=True), counts.sum(axis=1) / counts.sum(), False
    )


def populated(edges: Floats, gains: Floats, visits: int = _LEAST_VISITS) -> Floats:
    """Edges that leave every level enough frames to count. Narrow fading gets narrower levels."""
    sample = np.sort(gains[:: len(gains) // (1 << 20) + 1])
    body = gains_of(codes_of(np.quantile(sample, np.linspace(0.02, 0.98, 17))))
    if np.count_nonzero((edges > body[0]) & (edges < body[-1])) < 10:
        tails = gains_of(codes_of(np.quantile(sample, [3e-5, 2e-4, 1e-3, 4e-3, 0.997])))
        edges = np.union1d(body, tails)
    kept, taken = list[float](), 0
    for edge, below in zip(edges, np.searchsorted(sample, edges), strict=True):
        if below - taken >= visits and len(sample) - below >= visits:
            kept, taken = [*kept, edge], below
    return np.array(kept)

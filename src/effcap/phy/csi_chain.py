"""The CSI state as a Markov chain: cells of gain, and transitions between groups of cells."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.fading.base import Fading
from effcap.fading.drawn import Focus, FrameFading
from effcap.fading.finite import Discrete
from effcap.phy.phases import PhaseChain
from effcap.phy.quantiser import CsiQuantiser, codes_of, edges_between, gains_of
from effcap.support.arrays import Floats, Integers, floats

_MOST_STATES, _MOST_GROUPS = 600, 200
_TILT = 9  # of `drawn.TILTS`
_FINE_DB, _SHARP_DB = 0.3, 0.08
_UNSEEN = 1e-3  # of the violation: the share of frames too weak to have a cell
_SAMPLE = 1 << 22  # frames
_LEVELS_DB = np.concatenate([np.arange(-47, -30, 3.4), np.arange(-30, -12, 2), np.arange(-12, 8.1, 1.25)])
_STRONGEST_LOG_ODDS = 4.5  # of the last of a few edges: a long deadline waits for the best 1% of frames
_ERROR_EDGES = np.array([0.004, 0.02, 0.07, 0.18, 0.36, 0.62, 1])  # about evenly apart in the margin that they need
_LEAST_VISITS, _UNSEEN_VISITS = 12, 1e-3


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
    symbol_shares: Floats = np.ones(1)
    """Under TDD, by cell: the share of a frame's symbols that may be used."""
    error_edges: Floats = np.array([0.0, 1.0])
    """The prediction's error lasts, and so do losses. So each group may be split by the error's quantile, which the
    transmitter cannot see: these are the bounds, from the deepest fade. `moves` and `stationary` have those parts."""
    phases: int = 1
    """The groups fall into this many equal runs, and each leads to only a few others."""

    @property
    def frame_shares(self) -> Floats:
        """Each cell's share of all frames."""
        return floats(
            np.repeat(self.stationary.reshape(len(self.starts) - 1, -1).sum(axis=1), np.diff(self.starts)) * self.shares
        )

    def without_memory(self, order: Integers) -> "CsiChain":
        """The same cells, in this order and in one group."""
        cells = self.frame_shares[order], self.inverse_gains[order], self.worst[order]
        usable = np.broadcast_to(self.symbol_shares, self.shares.shape)[order]
        return CsiChain(self.quantiser, np.array([0, len(order)]), *cells, np.ones((1, 1)), np.ones(1), False, usable)

    def in_phases(self, clock: PhaseChain) -> tuple["CsiChain", Integers]:
        """The chain with a copy of the cells for each phase, and the cell that each is a copy of.

        Where the phases tell ages apart, this chain's own slowest index is the bin of age.
        """
        bins, count = clock.phases.bins, len(clock.bins)
        groups, cells, seen = (
            (clock.bins[:, None] * (size // bins) + np.arange(size // bins)).ravel()
            for size in (len(self.stationary), len(self.shares), len(self.starts) - 1)
        )
        moves = self.moves[np.ix_(groups, groups)].reshape(count, -1, count, len(groups) // count)
        moves = moves / moves.sum(axis=3, keepdims=True) * clock.moves[:, None, :, None]
        stationary = self.stationary[groups].reshape(count, -1)
        usable = np.repeat(clock.symbol_shares, len(cells) // count)
        chain = CsiChain(
            self.quantiser,
            np.append(0, np.cumsum(np.diff(self.starts)[seen])),
            self.shares[cells],
            np.where(usable > 0, self.inverse_gains[cells], math.inf),
            np.where(usable > 0, self.worst[cells], math.inf),
            moves.reshape(len(groups), -1),
            (stationary * (clock.stationary / stationary.sum(axis=1))[:, None]).ravel(),
            False,
            usable,
            self.error_edges,
            count,
        )
        return chain, cells

    def with_errors(self, parts: int, cells: Integers, ratios: Floats) -> "CsiChain":
        """The chain, whose groups are single cells, split by the true gain over the predicted one in these frames."""
        size, errors = len(self.shares), np.empty(len(cells), np.int64)
        edges = np.append(0, np.interp(np.linspace((7 - parts) / 3, 6, parts), np.arange(7), _ERROR_EDGES))
        order, visits = np.argsort(cells.astype(np.int16), kind="stable"), np.bincount(cells, minlength=size)
        for own in filter(len, np.split(order, np.cumsum(visits)[:-1])):
            errors[own] = np.searchsorted(np.quantile(ratios[own], edges[1:-1]), ratios[own], side="right")
        states = cells * parts + errors
        counts = np.bincount(states * size * parts + np.roll(states, -1), minlength=(size * parts) ** 2)
        # One more visit, in which the error is forgotten, stands in where the sample has none.
        moves = counts.reshape(size * parts, -1) + np.kron(self.moves, np.tile(np.diff(edges), (parts, 1)))
        stationary = floats(np.kron(self.stationary, np.diff(edges)))
        return self._replace(moves=moves / moves.sum(axis=1, keepdims=True), stationary=stationary, error_edges=edges)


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
        yield channel.frames(number, rng, int(kept))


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


def fitted(gains: Floats, memory: float, most_trends: int, bins: Any = 0, edges: Floats | None = None) -> CsiChain:
    """A chain counted from successive gains. Its figures are never reported: it misjudges long fades.

    With `bins` of age by frame, those are its slowest index.
    """
    edges = populated(gains_of(codes_of(gains.mean() * 10 ** (_LEVELS_DB / 10))), gains) if edges is None else edges
    trends, ages = min(1 if memory <= 3 else 5 if memory > 8 else 3, most_trends), int(np.max(bins)) + 1
    while trends > 1 and (ages * trends * len(edges) > _MOST_GROUPS or len(gains) < 200 * memory * trends):
        trends -= 2
    changes = np.diff(np.sqrt(gains[: 1 << 20]))
    quantiser = CsiQuantiser(edges, np.unique(np.quantile(changes, np.arange(1, trends) / trends)))
    cells, size, trends = quantiser.cells_of(gains), ages * quantiser.size, quantiser.trends
    aged = cells + bins * quantiser.size
    counts: Any = np.bincount(aged * size + np.roll(aged, -1), minlength=size**2).reshape(-1, trends, size)
    # A level that was never seen at some age stays as it is.
    counts = counts + _UNSEEN_VISITS * (ages > 1) * np.tile(np.eye(quantiser.size), (ages, ages)).reshape(counts.shape)
    counts = (counts + 2 * counts.sum(axis=1, keepdims=True) / counts.sum(axis=(1, 2), keepdims=True)).reshape(size, -1)
    levels, least = cells // trends, np.append(edges[:1] / 4 if len(edges) else gains.mean() / 4, edges)
    inverse = np.bincount(levels, 1 / np.maximum(gains, least[0])) / np.bincount(levels)
    inverse[np.bincount(levels, gains == 0) > np.bincount(levels) / 2] = math.inf
    inverse = np.tile(np.repeat(inverse, trends), ages)
    groups = np.arange(size + 1), np.ones(size), inverse, inverse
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
    return _visited(edges, sample, visits)


def _visited(edges: Floats, sample: Floats, visits: int) -> Floats:
    kept, taken = list[float](), 0
    for edge, below in zip(edges, np.searchsorted(sample, edges), strict=True):
        if below - taken >= visits and len(sample) - below >= visits:
            kept, taken = [*kept, edge], below
    return np.array(kept)


def few_edges(gains: Floats, count: int, violation: float) -> Floats:
    """For about `count` levels, which are closest where most frames lie, and reach fades as rare as the violation."""
    first, last = np.arcsinh(np.array([math.log(max(min(violation, 0.1) / 4, 1e-4)), _STRONGEST_LOG_ODDS]) / 3)
    sample = gains[:: len(gains) // (1 << 20) + 1]
    edges = np.quantile(sample, 1 / (1 + np.exp(-3 * np.sinh(np.linspace(first, last, count - 1)))))
    return _visited(np.unique(gains_of(codes_of(edges))), np.sort(sample), _LEAST_VISITS)

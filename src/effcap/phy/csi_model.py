"""A model of the CSI: the cells that the observer tells apart, their Markov chain, and the outage law in each."""

import math
import weakref
from collections.abc import Hashable
from typing import NamedTuple, cast

import numpy as np

from effcap.channels.base import Channel
from effcap.fading.base import Fading
from effcap.fading.markov import Markov
from effcap.phy import csi_chain as chains
from effcap.phy import outage as laws
from effcap.phy.allocators import Allocator
from effcap.phy.csi_chain import CsiChain
from effcap.phy.observer import Observer
from effcap.phy.outage import CERTAIN, Outage
from effcap.phy.predictor import Predictor, fitted_predictor
from effcap.phy.quantiser import CsiQuantiser, edges_between
from effcap.phy.rate_map import RateMap, least_snrs
from effcap.phy.spread import Excess, with_spread
from effcap.support.arrays import Floats
from effcap.support.threads import ordered_map

_MOST_ATOMS = 20_000
_PAIRS = 1 << 17  # frames of sub-channels whose needs are worked out
_ANCHORS = np.array([0.02, 0.2, 0.45, 0.7, 0.88, 1.0])  # of the greatest rate that is tried


class CsiRequest(NamedTuple):
    """What a model is for."""

    trends: int = 0
    """The most that a level has. With none the channel's memory is left out, as a policy with no queue may."""
    has_queue: bool = False
    is_fine: bool = False
    """For a solution, which is right to several more digits than a search by simulation needs."""
    violation: float = 0.1
    is_sharp: bool = False
    usual_rate: float = 1.0
    """In bit/s/Hz."""
    predicts: bool = True
    workers: int = 1


class CsiModel(NamedTuple):
    """The `chain` is that of the predicted gain. `outage` has a row for each cell, or just one if the gain is known."""

    chain: CsiChain
    predictor: Predictor
    outage: Outage
    is_sampled: bool = False
    """Whether it was counted from frames, or stands for sub-channels, so that its figures are only a guide."""
    excess: Excess | None = None

    @property
    def knows(self) -> bool:
        """Whether the predicted gain is the true one."""
        return self.outage is CERTAIN

    @property
    def observer(self) -> Observer:
        """The one that it describes."""
        return Observer(self.chain.quantiser, self.predictor, self.knows)


_MODELS: weakref.WeakKeyDictionary[Channel, dict[Hashable, CsiModel]] = weakref.WeakKeyDictionary()


def csi_model_of(channel: Channel, allocator: Allocator, request: CsiRequest, kinks: Floats | None = None) -> CsiModel:
    """Exact where a law or a chain gives the outage law, and otherwise counted from the channel's own frames.

    A known gain gets a cell's edge at each of the `kinks`.
    """
    if kinks is not None:
        return _csi_model(channel, allocator, request, kinks)
    # A search for another unknown, and a design's comparisons, ask for the same model again.
    known, key = _MODELS.setdefault(channel, {}), (allocator.symbols, allocator.signal, allocator.is_equal, request)
    if key not in known:
        known[key] = _csi_model(channel, allocator, request, None)
    return known[key]


def _csi_model(channel: Channel, allocator: Allocator, request: CsiRequest, kinks: Floats | None) -> CsiModel:
    fading, knowledge, excess = channel.fading, channel.knowledge, None
    if knowledge.is_perfect:
        if request.has_queue:
            chain = chains.csi_chain(channel, request.violation, request.is_sharp, allocator.equivalent, request.trends)
            chain, excess = with_spread(chain, allocator, fading, request.usual_rate)
        else:
            law = fading if fading.shape is None else chains.equivalent_law(fading, allocator.equivalent)
            chain = _known_gain(law, 0.012 if request.is_fine and not fading.shape else 0.1, kinks)
        return CsiModel(chain, Predictor(), CERTAIN, fading.shape is not None, excess)
    if knowledge.correlation == 0 and fading.shape is None:
        outage = laws.of_law(fading, _MOST_ATOMS if request.is_fine else 400)
        return CsiModel(_one_cell(fading.mean, channel.is_independent), _always(fading.mean), outage)
    if isinstance(fading, Markov):
        return _of_chain(channel, fading)
    is_law_enough = channel.is_independent or not request.trends
    if knowledge.is_estimate and is_law_enough and laws.has_exact_estimates(fading):
        edges = _fine_edges(fading, 0.06, 160) if request.is_fine else chains.edges_for(fading, request.violation, 0.3)
        chain = _with_floor(chains.by_cell(fading, edges), edges[0])._replace(is_exact=channel.is_independent)
        outage = laws.of_estimates(fading, knowledge.correlation, edges, 900 if request.is_fine else 128)
        return CsiModel(chain, Predictor(floor=float(edges[0]) * (1 - 1e-12)), outage)
    return _sampled(channel, allocator, request)


def _always(gain: float) -> Predictor:
    return Predictor(np.array([[0.0, gain]]))


def _one_group(quantiser: CsiQuantiser, shares: Floats, inverse: Floats, is_exact: bool) -> CsiChain:
    cells = np.array([0, len(shares)]), shares, inverse, inverse
    return CsiChain(quantiser, *cells, np.ones((1, 1)), np.ones(1), is_exact)


def _one_cell(predicted: float, is_exact: bool) -> CsiChain:
    return _one_group(CsiQuantiser(np.empty(0)), np.ones(1), np.array([1 / predicted]), is_exact)


def _with_floor(chain: CsiChain, floor: float) -> CsiChain:
    return chain._replace(
        inverse_gains=np.minimum(chain.inverse_gains, 1 / floor), worst=np.minimum(chain.worst, 1 / floor)
    )


def _known_gain(fading: Fading, step_db: float, kinks: Floats | None) -> CsiChain:
    law = fading.marginal
    if 0 < len(law.gains) <= _MOST_ATOMS * 0.012 / step_db:
        return chains.by_cell(fading, np.unique(law.gains))
    edges = _fine_edges(fading, step_db, round(24 / step_db))
    kinks = np.empty(0) if kinks is None else kinks
    return chains.by_cell(fading, np.union1d(edges, kinks[(kinks > edges[0]) & (kinks < edges[-1])]))


def _fine_edges(fading: Fading, step_db: float, deep: int) -> Floats:
    """Far into both tails, on which a low SNR and a large theta rest. The rare fades get `deep` cells."""
    least, (body, top) = chains.edges_for(fading, 1e-9, 1.0)[0], fading.quantiles(np.array([-6.0, 20.0])).tolist()
    body = max(body, least)
    count = min(max(math.ceil(10 * math.log10(top / body) / step_db), round(24 / step_db)), _MOST_ATOMS)
    return np.union1d(np.geomspace(least, body, deep), np.geomspace(body, top, count))


def _of_chain(channel: Channel, chain: Markov) -> CsiModel:
    floor = float(chain.gains[chain.gains > 0].min())
    ahead = np.linalg.matrix_power(chain.transitions, int(channel.age))
    outage = laws.of_atoms(chain.gains, ahead, np.maximum(chain.gains, floor), _MOST_ATOMS)
    return CsiModel(
        _with_floor(chains.by_state(channel), floor)._replace(is_exact=False), Predictor(floor=floor), outage
    )


def _sampled(channel: Channel, allocator: Allocator, request: CsiRequest) -> CsiModel:
    seen, truths, is_wide = list[Floats](), list[Floats](), channel.fading.shape is not None
    stride = max(1, int(channel.memory / 3)) if is_wide and channel.length == math.inf else 1
    for frames in chains.sample_of(
        channel, (1.0 if channel.memory > 1 else 0.25) / (2 if is_wide and request.has_queue else 1)
    ):
        seen.append(allocator.equivalent(channel.as_seen(frames).gains))
        if not is_wide or len(truths) * channel.block < _PAIRS * stride:
            truths.append(frames.gains[::stride].copy())
    predictor = Predictor()
    if channel.knowledge.correlation == 0:
        predictor = _always(float(seen[0][0]))
    elif channel.knowledge.is_stale and channel.wraps_around and request.predicts:
        predictor = fitted_predictor(seen, int(channel.age), channel.memory)
    blocks = [predictor.predict(block, channel.age, channel.wraps_around) for block in seen]
    predicted = np.concatenate(blocks)
    predicted = np.maximum(predicted, 1e-6 * predicted.mean())
    chain = _chain_of(predicted, channel, request)
    floor = float(chain.quantiser.edges[0] if len(chain.quantiser.edges) else predicted.min())
    floor *= 1 - 1e-9  # just inside the first cell
    blocks = [np.maximum(block, floor) for block in blocks]
    cells, size = list(map(chain.quantiser.cells_of, blocks)), chain.quantiser.size
    visits = np.bincount(np.concatenate(cells), minlength=size)
    sums = np.bincount(np.concatenate(cells), 1 / np.concatenate(blocks), size)
    inverse = np.where(visits > 0, sums / np.maximum(visits, 1), 1 / np.maximum(chain.quantiser.least_gains(), floor))
    if len(chain.stationary) == 1:
        chain = chain._replace(shares=visits / visits.sum())
    own_cells, own_gains = (
        np.concatenate([one[::stride] for one in parts[: len(truths)]]) for parts in (cells, blocks)
    )
    anchors, true_gains = _true_gains(allocator, np.concatenate(truths), request)
    outage = laws.of_samples(own_cells, size, true_gains / own_gains, anchors, 512 if size == 1 else 80)
    return CsiModel(chain._replace(inverse_gains=inverse, worst=inverse), predictor._replace(floor=floor), outage, True)


def _chain_of(predicted: Floats, channel: Channel, request: CsiRequest) -> CsiChain:
    if np.ptp(predicted) <= 1e-9 * predicted[0]:
        return _one_cell(float(predicted[0]), False)
    if request.trends and channel.memory > 1:
        # How an estimate changes from frame to frame depends on how its error moves, which is not known.
        return chains.fitted(predicted, channel.memory, request.trends if channel.knowledge.is_stale else 1)
    edges = edges_between(float(predicted.min()), float(predicted.max()), 0.4)
    edges = chains.populated(edges, predicted, min(max(len(predicted) // 40, 12), 1000))
    return _one_group(CsiQuantiser(edges), np.ones(len(edges) + 1), np.ones(len(edges) + 1), False)


def _true_gains(allocator: Allocator, frames: Floats, request: CsiRequest) -> tuple[Floats, Floats]:
    """Some rates in nats, and at each, the flat gain that would need as much power as each frame."""
    if frames.ndim == 1:
        return np.zeros(1), frames[None]
    rate_map = allocator.flat_map
    most = min(
        rate_map.most_bits * 0.995,
        (3 * request.usual_rate / allocator.streams + 8) * math.log(2) / rate_map.nats_per_bit,
    )
    bits = _ANCHORS * most
    needs = least_snrs(rate_map, bits)
    powers = ordered_map(lambda one: allocator.least_powers(frames, one), bits.tolist(), request.workers)
    return cast(Floats, bits * rate_map.nats_per_bit), needs[:, None] / np.array(list(powers))


def rate_map_for(csi: CsiModel, allocator: Allocator, fading: Fading) -> RateMap:
    """The SNRs that the margins multiply, at the predicted gain."""
    return allocator.rate_map(fading) if csi.knows else allocator.flat_map

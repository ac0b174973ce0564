"""A model of the CSI: the cells that the observer tells apart, their Markov chain, and the outage law in each."""

import itertools
import math
import weakref
from collections.abc import Hashable
from typing import Any, NamedTuple, cast

import numpy as np

from effcap.channels.base import Channel
from effcap.channels.informed import mean_level
from effcap.fading.base import Fading
from effcap.fading.markov import Markov
from effcap.phy import csi_chain as chains
from effcap.phy import outage as laws
from effcap.phy.allocators import Allocator
from effcap.phy.csi_chain import CsiChain
from effcap.phy.observer import Observer, past_of
from effcap.phy.outage import CERTAIN, Outage
from effcap.phy.phases import age_bins
from effcap.phy.predictor import Predictor, Reported, fitted_predictor, report_predictor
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
    bins: int = 1
    """Of the newest report's age."""
    levels: int | None = None
    """If given, it has only this many, and reads whatever the transmitter sees as one report in each frame."""
    errors: int = 1
    """The parts that the prediction's error is split into."""


class CsiModel(NamedTuple):
    """The `chain` is that of the predicted gain. `outage` has a row for each cell, or just one if the gain is known."""

    chain: CsiChain
    predictor: Predictor
    outage: Outage
    is_sampled: bool = False
    """Whether it was counted from frames, or stands for sub-channels, so that its figures are only a guide."""
    excess: Excess | None = None
    typical_report: float = 1.0
    """For a controller: the gain at the mean of its reports in dB."""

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
    if request.levels or knowledge.is_report:
        return _sampled(channel, allocator, request)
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


class _Sample(NamedTuple):
    """By block: the predicted gains and their bins of age; and for the first blocks, the true frames `stride` apart."""

    predictor: Predictor
    predicted: list[Floats]
    bins: list[Any]
    truths: list[Floats]
    stride: int
    blocks: list[Reported]


def _sample(channel: Channel, allocator: Allocator, request: CsiRequest) -> _Sample:
    knowledge, is_wide, blocks, bins = (
        channel.knowledge,
        channel.fading.shape is not None,
        list[Reported](),
        list[Any](),
    )
    stride, truths = max(1, int(channel.memory / 3)) if is_wide and channel.length == math.inf else 1, list[Floats]()
    if math.gcd(stride, channel.timing.period) > 1:  # every age must be met
        stride = next(one for one in itertools.count(stride) if math.gcd(one, channel.timing.period) == 1)
    reads_reports = bool(knowledge.is_report or request.levels)
    share = (1.0 if channel.memory > 1 else 0.25) / (2 if is_wide and request.has_queue else 1)
    for frames in chains.sample_of(channel, share / (2 if reads_reports else 1)):
        seen = (mean_level if reads_reports else allocator.equivalent)(channel.as_seen(frames).gains)
        truth = allocator.equivalent(frames.gains) if reads_reports else np.empty(0)
        blocks.append(Reported(seen, channel.ages(frames), past_of(channel, frames, seen), truth))
        bins.append(age_bins(channel, frames, request.bins) if request.bins > 1 else 0)
        if not is_wide or len(truths) * channel.block < _PAIRS * stride:
            truths.append(frames.gains[::stride].copy())
    predictor = Predictor(of_amplitudes=reads_reports)
    if knowledge.correlation == 0:
        predictor = _always(float(blocks[0].reports[0]))
    elif request.predicts and reads_reports and not knowledge.is_perfect:
        predictor = report_predictor(blocks, channel.timing, channel.memory * (not knowledge.is_estimate))
    elif request.predicts and knowledge.is_stale and channel.wraps_around:
        predictor = fitted_predictor([block.reports for block in blocks], int(channel.age), channel.memory)
    return _Sample(predictor, [predictor.predict(*block[:3]) for block in blocks], bins, truths, stride, blocks)


def _sampled(channel: Channel, allocator: Allocator, request: CsiRequest) -> CsiModel:
    predictor, blocks, bins, truths, stride, reported = _sample(channel, allocator, request)
    typical = _typical([block.reports[::7] for block in reported]) if request.levels else 1.0
    predicted = np.concatenate(blocks)
    predicted = np.maximum(predicted, 1e-6 * predicted.mean())
    chain = _chain_of(predicted, np.concatenate(bins) if request.bins > 1 else 0, channel, request)
    quantiser, ages = chain.quantiser, len(chain.shares) // chain.quantiser.size
    knows = channel.knowledge.is_perfect and channel.fading.shape is None
    floor = float(quantiser.edges[0] if len(quantiser.edges) and not knows else predicted.min())
    floor *= 1 - 1e-9  # just inside the first cell
    blocks, size = [np.maximum(block, floor) for block in blocks], len(chain.shares)
    cells = [
        quantiser.cells_of(block) + own * quantiser.size * (ages > 1) for block, own in zip(blocks, bins, strict=True)
    ]
    visits = np.bincount(np.concatenate(cells), minlength=size)
    sums = np.bincount(np.concatenate(cells), 1 / np.concatenate(blocks), size)
    least = np.tile(np.maximum(quantiser.least_gains(), floor), ages)
    inverse = np.where(visits > 0, sums / np.maximum(visits, 1), 1 / least)
    if len(chain.stationary) == 1:
        chain = chain._replace(shares=visits / visits.sum())
    chain = chain._replace(inverse_gains=inverse, worst=inverse)
    if knows:
        return CsiModel(chain, predictor, CERTAIN, True, None, typical)
    if request.errors > 1 and len(chain.stationary) > 1:
        chain = chain.with_errors(
            request.errors,
            np.concatenate(cells),
            np.concatenate([block.gains for block in reported]) / np.concatenate(blocks),
        )
    own_cells, own_gains = (
        np.concatenate([one[::stride] for one in parts[: len(truths)]]) for parts in (cells, blocks)
    )
    anchors, true_gains = _true_gains(allocator, np.concatenate(truths), request)
    outage = laws.of_samples(own_cells, size, true_gains / own_gains, anchors, 512 if size == 1 else 80)
    return CsiModel(chain, predictor._replace(floor=floor), outage, True, None, typical)


def _typical(reports: list[Floats]) -> float:
    """As a controller's slow level counts them, no report is more than 40 dB below the rest."""
    logs = np.log(np.maximum(np.concatenate(reports), 1e-15))
    mean = float(logs.max())
    for _ in range(20):
        mean = float(np.maximum(logs, mean - math.log(1e4)).mean())
    return math.exp(mean)


def _chain_of(predicted: Floats, bins: Any, channel: Channel, request: CsiRequest) -> CsiChain:
    if np.ptp(predicted) <= 1e-9 * predicted[0]:
        return _one_cell(float(predicted[0]), False)
    edges = None if request.levels is None else chains.few_edges(predicted, request.levels, request.violation)
    if request.trends and channel.memory > 1:
        # How an estimate changes from frame to frame depends on how its error moves, which is not known.
        has_trends = channel.knowledge.is_stale
        return chains.fitted(predicted, channel.memory, request.trends if has_trends else 1, bins, edges)
    if edges is None:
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

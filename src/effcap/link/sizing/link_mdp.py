"""Builds a link's MDP, at a size that is solved in about a second, and turns its choices into a policy."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from effcap.link.link import Link
from effcap.link.sizing.resolution import Resolution, resolutions
from effcap.phy.allocators import allocator_for
from effcap.phy.bler import MOST_CREDIT, BlerTable
from effcap.phy.csi_chain import CsiChain
from effcap.phy.csi_model import CsiRequest, csi_model_of, rate_map_for
from effcap.phy.link_model import bler_table_of, most_bits
from effcap.phy.phases import phase_chain
from effcap.phy.rate_map import RateMap, bits_at_snrs, mode_bits, rate_map_of
from effcap.policies.queue_states import Deadlines
from effcap.policies.queue_table import QueueTable
from effcap.signals.rate_table import RateTable
from effcap.solvers.mdp.cycle_model import Cyclic, cycle_model
from effcap.solvers.mdp.deadline_model import deadline_model
from effcap.solvers.mdp.harq_model import MOST_ATTEMPTS, with_harq
from effcap.solvers.mdp.iteration import MdpSolver, PolicyIteration, Solved, ValueIteration
from effcap.solvers.mdp.model import Costs, Mdp
from effcap.solvers.mdp.queue_model import QueueModel, needs_of
from effcap.support.arrays import Floats
from effcap.traffic.bursts import Bursts

_MOST_EXACT, _MOST_APPROXIMATE, _MOST_DEADLINE_ROWS = 60_000, 200_000, 9000  # states times groups; and states
_FEW_GROUPS = 32  # up to which a linear solve's band stays narrow
_MOST_WORK = 8e8  # of one linear solve: about a tenth of a second
_LONGEST_PERIOD, _LONGEST_SOLVED_PERIOD, _LONGEST_ITERATED = 400, 2000, 1000  # frames
_TRENDS = ((3.0, 5), (5.0, 3), (25.0, 1))  # by the fades in a deadline; with more, the channel's memory is left out
_BLOCK_SIZES = np.array([0.25, 0.65])  # of a large block, for those that hold only a part of what is urgent
_MOST_TRENDS_WITH_HARQ = 3  # its states multiply the queue's
_FULL_HARQ = Resolution(0, 1, 1, len(_BLOCK_SIZES), MOST_ATTEMPTS)
_LEAST_CREDIT = 1e-3  # a gain may be 0
_NEARLY_FULL = 0.85  # of the greatest mean service
_LOOSE = 0.02  # a violation from which the best queue strays far past its deadline


class TableLimits(Protocol):
    """What a controller has room for. The MDP then has the very states and actions of its table."""

    resolution: Resolution
    bytes: int
    """For the table, which takes one for each entry, and at most four more for each row."""
    modes: RateTable

    def amounts(self, modes: Floats, epoch: int) -> Floats:
        """Those of these bits that an entry can name."""

    def on_grid(self, blers: BlerTable) -> BlerTable:
        """The table at the margins that an entry can name, with the rounding of the power."""


class Grid(NamedTuple):
    """Factors on the room that a queue's grid has beyond the deadline, and on its steps in an arrival."""

    spare: float = 1.0
    fineness: int = 1
    limits: TableLimits | None = None


def trends_for(link: Link, rate: float) -> int:
    """The most that a level of gain is given. With none, the deadline is so long that the memory is left out."""
    deadline = link.target.deadline(rate, link.frame)
    trends = next((count for fades, count in _TRENDS if deadline <= fades * link.channel.memory), 0)
    return min(trends, 1 if len(link.tdd.pattern) > 2 else _MOST_TRENDS_WITH_HARQ if link.harq > 1 else trends)


def is_moving(link: Link, rate: float) -> bool:
    """Whether the MDP follows the channel from frame to frame."""
    return link.channel.memory > 1 and trends_for(link, rate) > 0


class LinkMdp:
    """Where a deadline holds many fades, a step of the MDP is an `epoch` of frames that share one gain."""

    def __init__(self, link: Link, rate: float, bursts: Bursts | None, grid: Grid) -> None:
        self._link, self._rate, self._bursts, self._grid = link, rate, bursts, grid
        usual_rate, limits = rate / link.radio.bandwidth / (bursts.live_share if bursts else 1), grid.limits
        self.allocator = allocator_for(link.signal, link.tb, link.fading, link.is_equal, usual_rate)
        self._deadline, self._resolution = link.target.deadline(rate, link.frame), limits.resolution if limits else None
        knowledge = link.channel.knowledge
        if not limits and (knowledge.is_report or knowledge.is_estimate) and is_moving(link, rate):  # its error lasts
            self._resolution = next(resolutions(link, bursts, True))
        chain, blers = self._channel(usual_rate)
        signal, rate_map = link.signal, rate_map_for(self.csi, self.allocator, link.fading)
        if limits:
            signal, rate_map = limits.modes, rate_map_of(limits.modes, link.tb * self.allocator.streams)
        self.most_bits = most_bits(self.csi, signal, rate_map)
        rate_map = rate_map._replace(
            nats_per_bit=rate_map.nats_per_bit / self.epoch, most_bits=self.most_bits * self.epoch
        )
        modes, special = mode_bits(signal, rate_map), float(np.max(link.tdd.shares % 1))
        modes = np.union1d(modes, modes * special) if special else modes
        self._modes = modes / self.epoch
        queue = self._queue(limits.amounts(modes, self.epoch) if limits else modes, rate_map, chain)
        if link.harq > 1:
            sizes, attempts = self._block_sizes(queue, usual_rate), (self._resolution or _FULL_HARQ).attempts
            queue = with_harq(queue, link.harq, sizes, self._credit(blers), link.drop_late, attempts)
        needs = needs_of(queue, rate_map, self.allocator.flat_map.nats_per_bit / self.epoch, special)
        is_exact = queue.is_exact and chain.is_exact and link.receiver.is_prompt and not self.csi.is_sampled
        self.is_exact = is_exact and len(queue.waiting) * len(chain.stationary) <= _MOST_EXACT
        cuts_rate = not (self.is_exact or link.adapts_mcs or limits) and signal.curve.concave
        self.mdp = Mdp(queue, chain, blers._replace(cuts_rate=cuts_rate), needs, link.workers)
        self._solver: MdpSolver | None = None

    def _channel(self, usual_rate: float) -> tuple[CsiChain, BlerTable]:
        """The CSI cells in each phase of the clock, and their BLERs."""
        link, parts, limits, trends = (
            self._link,
            self._resolution,
            self._grid.limits,
            trends_for(self._link, self._rate),
        )
        has_ages = parts and is_moving(link, self._rate)
        clock = phase_chain(link.tdd.shares, link.channel.timing, parts.bins if parts and has_ages else 1)
        is_sharp = link.radio.peak_db is not None or self._deadline < 2.5
        request = CsiRequest(trends, True, False, link.target.violation, is_sharp, usual_rate, workers=link.workers)
        if parts:
            request = request._replace(
                trends=min(trends, 1), bins=clock.phases.bins, levels=parts.levels, errors=parts.errors
            )
        self.csi = csi_model_of(link.channel, self.allocator, request)
        chain, self.epoch = self.csi.chain, 1
        if len(chain.shares) == 1:  # it sees nothing that could age
            clock = phase_chain(link.tdd.shares, link.channel.timing, 1)
        self._is_small = chain.is_exact and not self.csi.is_sampled and len(chain.stationary) <= _FEW_GROUPS
        if not trends and not self._is_small:
            chain = chain.without_memory(np.arange(len(chain.shares)))
            self.epoch = 1 if self._bursts else round(link.channel.memory)
        blers, self.phases = bler_table_of(self.csi, link.signal, self.allocator.flat_map), clock.phases
        blers = limits.on_grid(blers) if limits else blers
        if len(clock.bins) == 1 and link.tdd.is_full:
            return chain, blers
        chain, cells = chain.in_phases(clock)
        return chain, blers._replace(rows=blers.rows[cells])

    def _queue(self, modes: Floats, rate_map: RateMap, chain: CsiChain) -> QueueModel:
        link, bursts, groups, epoch = self._link, self._bursts, len(chain.stationary), self.epoch
        fade, deadline = link.channel.memory / epoch, self._deadline / epoch
        harq_states = (self._resolution or _FULL_HARQ).harq_states(link)
        approximate = int(_MOST_APPROXIMATE / groups / math.sqrt(harq_states))
        is_solved = self._is_small or epoch > 1
        room, work = (_MOST_EXACT // groups, _MOST_WORK / groups**3) if is_solved else (approximate, math.inf)
        is_capped, is_exact = link.radio.peak_db is not None, self.csi.chain.is_exact
        fineness = self._grid.fineness * (2 if (is_exact and is_capped) or self.csi.excess else 1)
        can_catch_up = not is_capped and not link.fading.marginal.zero_mass
        spare = max(6, deadline / 4, fade if not is_exact else min(fade, 8) if can_catch_up else 3 * fade)
        if link.target.violation > _LOOSE:  # as far as an exponential tail through the target reaches
            spare = max(spare, 6 * (deadline + 1) / -math.log(link.target.violation))
        # The blocks that follow a lost one before its NACK meet the same fade, so with HARQ each may need a frame too.
        spare, unheard = spare * self._grid.spare, (link.round_trip - 1) * (2 if link.harq > 1 and bursts else 1)
        work, stored = work * self._grid.fineness, _MOST_APPROXIMATE
        if self._resolution:
            approximate, fineness = self._resolution.most_rows(link, bursts, is_moving(link, self._rate)), 0
            room = min(room, approximate) if is_solved else min(approximate, _MOST_APPROXIMATE)
        if self._grid.limits:
            cells = int(np.count_nonzero(np.broadcast_to(chain.symbol_shares, chain.shares.shape)))
            stored = self._grid.limits.bytes // (harq_states * cells + 4)
        if bursts is None:
            arrivals = Cyclic(self._rate * link.frame * epoch, 1, max(deadline - unheard / epoch, deadline / 3), False)
            return cycle_model(arrivals, modes, rate_map, spare, min(room, stored), fineness, work)
        # Lost bits age behind newer ones, which a backlog alone does not show.
        period, allowed = bursts.period, int(bursts.allowed[0])
        if (
            period
            and period <= (_LONGEST_SOLVED_PERIOD if is_solved else _LONGEST_PERIOD)
            and not (unheard and allowed > period)
        ):
            arrivals = Cyclic(float(bursts.sizes[0]), period, allowed, True, link.drop_late, unheard)
            # A controller stores only the phases in which a packet lives, and one for those that are late.
            room = min(room, stored * period // max(min(period, allowed + (not link.drop_late)), 1))
            queue = cycle_model(arrivals, modes, rate_map, spare, room, fineness, work)
            if queue.layout.size <= room and not queue.is_cut:
                return queue
        rows = min(approximate, _MOST_DEADLINE_ROWS // harq_states, stored)
        return deadline_model(bursts, modes, rate_map, link.drop_late, fade, rows, unheard, bool(self._resolution))

    def _credit(self, blers: BlerTable) -> float:
        """The share of its SNR that a lost block is taken to hold.

        Where the weakest gain is common, some margin never fails. A last attempt would count on that, and fail whenever
        the first had gathered less than the mean. So there it is the least share.
        """
        states = None if self.csi.knows else self._link.fading.finite_states()
        if states is not None and states.shares[states.gains.argmin()] > self._link.target.violation:
            return float(np.clip(states.gains.min() / states.gains.max(), _LEAST_CREDIT, MOST_CREDIT))
        return _usual_credit(blers)

    def _block_sizes(self, queue: QueueModel, usual_rate: float) -> Floats:
        usual = usual_rate * self._link.tb * self.epoch
        large = min(max(float(self._bursts.sizes.mean()), 3 * usual), 10 * usual) if self._bursts else 4 * usual
        parts = _BLOCK_SIZES[len(_BLOCK_SIZES) - (self._resolution or _FULL_HARQ).block_sizes :]
        wanted = min(large, queue.amounts[-1]) * parts * (1 - 1e-6)
        return np.unique(queue.amounts[np.searchsorted(queue.amounts, wanted)])

    def rounding_matters(self, cap: float) -> bool:
        """Whether the link can only just carry its traffic, so that one more step in a frame may be enough."""
        chain, rate_map = self.mdp.chain, self.allocator.flat_map
        most = (
            np.minimum(bits_at_snrs(rate_map, min(cap, 1e30) / chain.inverse_gains), self.most_bits)
            @ chain.frame_shares
        )
        busy = self._rate * self._link.frame / (self._bursts.live_share if self._bursts else 1)
        return bool(_NEARLY_FULL * most < busy < most)

    def _solver_for(self, mdp: Mdp, values: Floats) -> MdpSolver:
        is_banded = self._bursts is None or mdp.queue.horizon > _LONGEST_ITERATED
        if self.is_exact or (mdp.shape[1] <= len(self._link.tdd.pattern) and is_banded and mdp.size <= _MOST_EXACT):
            return PolicyIteration(mdp, values)
        return ValueIteration(mdp, values, self._link.channel.memory if mdp.shape[1] > 1 else 1.0)

    @property
    def solver(self) -> MdpSolver:
        """Once it has solved."""
        assert self._solver is not None
        return self._solver

    @property
    def values(self) -> Floats:
        """The last solve's."""
        return self.solver.values

    def solve(self, costs: Costs, scale: float) -> Solved:
        """`scale` is about a frame's cost. It starts from a like link's values, or from those with no memory."""
        mdp, warm = self.mdp, self._link.warm
        if self._solver is None:
            values = mdp.queue.waiting[:, None] * (1.5 * scale / (self._rate * self._link.frame * self.epoch))
            if warm and warm.values is not None and warm.values.shape == mdp.shape:
                values = warm.values * scale
            elif mdp.shape[1] > 1 and not self.is_exact:
                (start := self._solver_for(mdp.without_memory(), values)).solve(costs)
                values = start.values
            self._solver = self._solver_for(mdp, np.array(np.broadcast_to(values, mdp.shape), order="C"))
        solved = self._solver.solve(costs)
        if warm:
            warm.values = self.values / scale
        return solved

    def policy(self, choices: Any, peak_power: float, second_share: float = 0.0) -> QueueTable:
        """With a `second_share`, the choices are those of two policies, side by side."""
        actions = self.mdp.actions(choices, self._link.adapts_mcs)
        again = actions.again._replace(sizes=actions.again.sizes / self.epoch)
        quantiser = self.mdp.chain.quantiser._replace(second_share=second_share)
        observer = self.csi.observer._replace(quantiser=quantiser, phases=self.phases)
        amounts = actions.amounts / self.epoch
        if self._resolution and len(self._modes):  # its grid is coarse, and the rest of a mode's bits are free
            amounts[1:] = self._modes[np.searchsorted(self._modes, amounts[1:] * (1 - 1e-9))] * (amounts[1:] > 0)
        actions = actions._replace(amounts=amounts, again=again)
        layout = self.mdp.queue.layout
        if isinstance(layout, Deadlines) and actions.margins.size:  # or a later deadline would lend its lower margin
            layout = layout._replace(by_power=1)
        return QueueTable(layout, observer, actions, self.allocator, peak_power)


def _usual_credit(blers: BlerTable) -> float:
    """What a failed attempt leaves in the soft buffer, at the BLERs that HARQ works at."""
    weights = blers.blers * (1 - blers.blers) + 1e-300
    return float(np.clip(np.average(blers.credits, weights=weights), 0.35, MOST_CREDIT))

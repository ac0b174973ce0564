"""Builds a link's MDP, at a size that is solved in about a second, and turns its choices into a policy."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.link.link import Link
from effcap.phy.allocators import allocator_for
from effcap.phy.bler import MOST_CREDIT, BlerTable
from effcap.phy.csi_model import CsiRequest, csi_model_of, rate_map_for
from effcap.phy.link_model import bler_table_of, most_bits
from effcap.phy.rate_map import RateMap, bits_at_snrs
from effcap.policies.queue_table import QueueTable
from effcap.solvers.mdp.cycle_model import Cyclic, cycle_model
from effcap.solvers.mdp.deadline_model import deadline_model
from effcap.solvers.mdp.harq_model import MOST_ATTEMPTS, with_harq
from effcap.solvers.mdp.iteration import MdpSolver, PolicyIteration, Solved, ValueIteration
from effcap.solvers.mdp.model import Costs, Mdp
from effcap.solvers.mdp.queue_model import QueueModel
from effcap.support.arrays import Floats
from effcap.traffic.bursts import Bursts

_MOST_EXACT, _MOST_APPROXIMATE, _MOST_DEADLINE_ROWS = 60_000, 200_000, 9000  # states times groups; and states
_FEW_GROUPS = 32  # up to which a linear solve's band stays narrow
_MOST_WORK = 8e8  # of one linear solve: about a tenth of a second
_LONGEST_PERIOD, _LONGEST_ITERATED = 400, 1000  # frames
_TRENDS = ((3.0, 5), (5.0, 3), (25.0, 1))  # by the fades in a deadline; with more, the channel's memory is left out
_BLOCK_SIZES = np.array([0.25, 0.65])  # of a large block, for those that hold only a part of what is urgent
_MOST_TRENDS_WITH_HARQ = 3  # its states multiply the queue's
_NEARLY_FULL = 0.85  # of the greatest mean service
_LOOSE = 0.02  # a violation from which the best queue strays far past its deadline


class Grid(NamedTuple):
    """Factors on the room that a queue's grid has beyond the deadline, and on its steps in an arrival."""

    spare: float = 1.0
    fineness: int = 1


class LinkMdp:
    """Where a deadline holds many fades, a step of the MDP is an `epoch` of frames that share one gain."""

    def __init__(self, link: Link, rate: float, bursts: Bursts | None, grid: Grid) -> None:
        self._link, self._rate, self._bursts, self._grid = link, rate, bursts, grid
        usual_rate = rate / link.radio.bandwidth / (bursts.live_share if bursts else 1)
        self._allocator = allocator_for(link.signal, link.tb, link.fading, link.is_equal, usual_rate)
        self._deadline, memory = link.target.deadline(rate, link.frame), link.channel.memory
        trends = next((count for fades, count in _TRENDS if self._deadline <= fades * memory), 0)
        trends = min(trends, _MOST_TRENDS_WITH_HARQ) if link.harq > 1 else trends
        is_sharp = link.radio.peak_db is not None or self._deadline < 2.5
        self.csi = csi = csi_model_of(
            link.channel,
            self._allocator,
            CsiRequest(trends, True, False, link.target.violation, is_sharp, usual_rate, workers=link.workers),
        )
        chain, rate_map = csi.chain, rate_map_for(csi, self._allocator, link.fading)
        self.most_bits = most_bits(csi, link.signal, rate_map)
        self._is_small = chain.is_exact and not csi.is_sampled and len(chain.stationary) <= _FEW_GROUPS
        self.epoch = 1
        if not trends and not self._is_small:
            chain, self.epoch = chain.without_memory(np.arange(len(chain.shares))), 1 if bursts else round(memory)
        self._groups, blers = len(chain.stationary), bler_table_of(csi, link.signal, self._allocator.flat_map)
        rate_map = rate_map._replace(
            nats_per_bit=rate_map.nats_per_bit / self.epoch, most_bits=self.most_bits * self.epoch
        )
        queue = self._queue(rate_map)
        if link.harq > 1:
            queue = with_harq(
                queue, link.harq, self._block_sizes(queue, usual_rate), _usual_credit(blers), link.drop_late
            )
        self.mdp = Mdp(queue, chain, blers, self._allocator.flat_map.nats_per_bit / self.epoch, link.workers)
        is_exact = queue.is_exact and chain.is_exact and link.receiver.is_prompt and not csi.is_sampled
        self.is_exact = is_exact and self.mdp.size <= _MOST_EXACT
        self._solver: MdpSolver | None = None

    def _queue(self, rate_map: RateMap) -> QueueModel:
        link, bursts, groups, epoch = self._link, self._bursts, self._groups, self.epoch
        fade, deadline = link.channel.memory / epoch, self._deadline / epoch
        harq_states = 1 + (len(_BLOCK_SIZES) + 1) * min(link.harq - 1, MOST_ATTEMPTS)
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
        work *= self._grid.fineness
        if bursts is None:
            arrivals = Cyclic(self._rate * link.frame * epoch, 1, max(deadline - unheard / epoch, deadline / 3), False)
            return cycle_model(arrivals, link.signal, rate_map, spare, room, fineness, work)
        # Lost bits age behind newer ones, which a backlog alone does not show.
        if bursts.period and bursts.period <= _LONGEST_PERIOD and not (unheard and bursts.allowed[0] > bursts.period):
            arrivals = Cyclic(
                float(bursts.sizes[0]), bursts.period, int(bursts.allowed[0]), True, link.drop_late, unheard
            )
            queue = cycle_model(arrivals, link.signal, rate_map, spare, room, fineness, work)
            if queue.layout.size <= room and not queue.is_cut:
                return queue
        rows = min(approximate, _MOST_DEADLINE_ROWS // harq_states)
        return deadline_model(bursts, link.signal, rate_map, link.drop_late, fade, rows, unheard)

    def _block_sizes(self, queue: QueueModel, usual_rate: float) -> Floats:
        usual = usual_rate * self._link.tb * self.epoch
        large = min(max(float(self._bursts.sizes.mean()), 3 * usual), 10 * usual) if self._bursts else 4 * usual
        wanted = min(large, queue.amounts[-1]) * _BLOCK_SIZES * (1 - 1e-6)
        return np.unique(queue.amounts[np.searchsorted(queue.amounts, wanted)])

    def rounding_matters(self, cap: float) -> bool:
        """Whether the link can only just carry its traffic, so that one more step in a frame may be enough."""
        chain, rate_map = self.mdp.chain, self._allocator.flat_map
        most = (
            np.minimum(bits_at_snrs(rate_map, min(cap, 1e30) / chain.inverse_gains), self.most_bits)
            @ chain.frame_shares
        )
        busy = self._rate * self._link.frame / (self._bursts.live_share if self._bursts else 1)
        return bool(_NEARLY_FULL * most < busy < most)

    def _solver_for(self, mdp: Mdp, values: Floats) -> MdpSolver:
        is_banded = self._bursts is None or mdp.queue.horizon > _LONGEST_ITERATED
        if self.is_exact or (mdp.shape[1] == 1 and is_banded and mdp.size <= _MOST_EXACT):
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
        observer = self.csi.observer._replace(quantiser=self.mdp.chain.quantiser._replace(second_share=second_share))
        actions = actions._replace(amounts=actions.amounts / self.epoch, again=again)
        return QueueTable(self.mdp.queue.layout, observer, actions, self._allocator, peak_power)


def _usual_credit(blers: BlerTable) -> float:
    """What a failed attempt leaves in the soft buffer, at the BLERs that HARQ works at."""
    weights = blers.blers * (1 - blers.blers) + 1e-300
    return float(np.clip(np.average(blers.credits, weights=weights), 0.35, MOST_CREDIT))

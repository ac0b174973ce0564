"""The backlog policies of one link. Their margin is the Lagrange multiplier on lateness, in dB over a first guess."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from effcap.link.link import Link
from effcap.link.sizing.calibration import Slopes
from effcap.link.sizing.families import Member, PolicyFamily
from effcap.link.sizing.limits import least_possible_power
from effcap.link.sizing.link_mdp import Grid, LinkMdp
from effcap.policies.queue_table import QueueTable
from effcap.solvers.mdp.iteration import Solved
from effcap.solvers.mdp.model import Costs
from effcap.solvers.setting import NATS_PER_DB
from effcap.support.arrays import Floats
from effcap.traffic.bursts import Bursts

# λ × the target, over the least cost: what the optimum tends to have, on independent frames and with memory.
_FIRST_GUESS, _FIRST_GUESS_WITH_MEMORY = 0.04, 0.2
_SHEDDING = 20.0  # times the cost of any lateness, so that no policy plans to leave the grid
_CEILING = 4.0  # late events: no frame is worth more power
_MODEL_ERROR = 4.0  # the factor by which a model that is not exact may overstate a violation


class MdpFamily(PolicyFamily):
    """`model` is its MDP, and `residual` the last solve's."""

    slopes, steps = Slopes(4.5, 0.4), ()

    def __init__(self, link: Link, rate: float, bursts: Bursts | None, grid: Grid = Grid()) -> None:  # noqa: B008
        self._link, self._rate, self.model = link, rate, LinkMdp(link, rate, bursts, grid)
        self.floor, self._gap = least_possible_power(link, rate, bursts), 1 / bursts.chance if bursts else 1.0
        self.waking = link.supply.waking(link.radio.unit_dbm)
        self.cap = math.inf if link.radio.peak_db is None else 10 ** (link.radio.peak_db / 10)
        self._scale = self.floor + (self.waking + link.radio.least_power) * min(
            rate * link.frame / self.model.most_bits + 1 / self._gap, 1
        )
        guess = _FIRST_GUESS if link.channel.is_independent else _FIRST_GUESS_WITH_MEMORY
        self._first_multiplier = guess * self._scale / link.target.violation
        self._last: tuple[float, QueueTable] | None = None
        self.residual = 0.0

    def multiplier(self, margin_db: float) -> float:
        """λ."""
        return self._first_multiplier * math.exp(margin_db * NATS_PER_DB)

    def costs(self, margin_db: float) -> Costs:
        """Of a frame."""
        multiplier, dear = self.multiplier(margin_db), 100 * self._scale
        late_event = (multiplier * self._link.channel.memory + dear) * self._gap
        least = self._link.radio.least_power
        ceiling = min(self.cap, _CEILING * late_event if self.model.is_exact or self.has_ceiling else math.inf)
        return Costs(multiplier, _SHEDDING * (multiplier + dear), max(ceiling, least), self.waking, least)

    def solve(self, margin_db: float) -> Solved:
        """The best choices."""
        solved = self.model.solve(self.costs(margin_db), self._scale)
        self.residual = solved.residual
        return solved

    def member(self, shape: Hashable, margin_db: float) -> Member:
        if self._last is None or self._last[0] != margin_db:
            self._last = margin_db, self.model.policy(self.solve(margin_db).choices, self.costs(margin_db).peak_power)
        return Member(None, self._rate, self._last[1].capped(self.clip))

    def gap_db(self, margin_db: float, spare: float, cost: float) -> float:
        """By duality, no policy saves more than λ × the violation that is left unused."""
        saving = self.multiplier(margin_db) * max(spare, 0) * (1 if self.model.is_exact else _MODEL_ERROR)
        return 10 * math.log10(1 + saving / cost)

    def with_cap(self, cap: float) -> None:
        """Change the cap. The MDP keeps its values, from which it soon settles."""
        self.cap, self.clip, self._last = cap, math.inf, None

    def ack_values(self, margin_db: float, bits: Floats, gains: Floats, most: int) -> tuple[Floats, Any]:
        """For a steady rate: up to `most` bands of backlog, and by (band, gain, amount) the power that an ACK saves."""
        self.solve(margin_db)
        mdp, arrivals, quantiser = self.model.mdp, self._rate * self._link.frame, self.model.mdp.chain.quantiser
        rows = slice(0, mdp.shape[0], mdp.shape[0] // mdp.queue.layout.size)  # those where no block waits
        waiting, values = mdp.queue.waiting[rows], mdp.after_service(self.model.values, self.costs(margin_db))[rows]
        cells = quantiser._replace(trend_edges=np.empty(0)).cells_at(gains) * quantiser.trends + quantiser.trends // 2
        groups = np.searchsorted(mdp.chain.starts, cells, side="right") - 1
        groups = (groups + 1) * (len(mdp.chain.error_edges) - 1) - 1  # where the prediction holds
        # The bands close up toward the deadline, and one starts just where a silent frame would pass it.
        due = self._link.target.backlog(self._rate)
        past = [due + arrivals, due + 2 * arrivals][: 1 + (most > 8)]
        below = due * (1 - np.linspace(1, 0, most - len(past), endpoint=most > 8) ** 1.6)
        starts = np.unique(np.append(0, np.floor([*below[below > arrivals], *past]) + 1))
        tops = np.minimum(np.append(starts[1:] - 1, due + 3 * arrivals), waiting[-1])
        lefts = np.maximum(tops[:, None] - np.append(0, bits) * self.model.epoch, 0)
        after = np.array([np.interp(lefts, waiting, own) for own in values.T])
        return starts, (after[..., :1] - after[..., 1:])[groups].transpose(1, 0, 2)

"""One queue on one channel as an MDP. Its cost in a frame is the power, plus λ for being late."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.phy.bler import AT_CAP, BlerTable, margins_at
from effcap.phy.csi_chain import CsiChain
from effcap.policies.queue_table import Actions, Retransmissions
from effcap.solvers.mdp import bellman
from effcap.solvers.mdp.queue_model import Needs, QueueModel
from effcap.support.arrays import Floats, floats
from effcap.support.threads import ordered_map

_PRIOR = 0.01
_SHARED = 20_000  # pairs of a state and a cell, from which threads pay


class Costs(NamedTuple):
    """In units of power. The Lagrange `multiplier` λ is for a violation of 1, and `shedding` for all arrivals."""

    multiplier: float
    shedding: float
    peak_power: float
    waking: float
    least_power: float = 0.0


class Service(NamedTuple):
    """What a policy does in one frame, by state and then group."""

    powers: Floats
    awake: Floats
    nacked: Floats
    moves: Any
    """A sparse matrix, to the state after the service and the same group."""


class Mdp:
    """Values are by state and group of CSI cells, and choices by state and cell."""

    def __init__(self, queue: QueueModel, chain: CsiChain, blers: BlerTable, needs: Needs, workers: int = 1) -> None:
        self.queue, self.chain, self.blers, self._needs, self._workers = queue, chain, blers, needs, workers
        self.shape, options = (len(queue.waiting), len(chain.stationary)), queue.options
        kinds = np.broadcast_to(chain.symbol_shares % 1 > 0, chain.shares.shape).astype(np.int64)
        falls = (chain.inverse_gains[1:] <= chain.inverse_gains[:-1]) & (kinds[1:] == kinds[:-1])
        is_monotone = bool(blers.margins.size == 1 and np.delete(falls, chain.starts[1:-1] - 1).all())
        cells = chain.starts, chain.shares, chain.inverse_gains, chain.worst, chain.error_edges
        self._model = bellman.Model(
            options,
            needs.snrs,
            blers.bands_of(needs.nats),
            kinds,
            queue.nacks,
            blers,
            *cells,
            is_monotone,
            0.0,
            0.0,
            0.0,
        )
        size = self.shape[1] // chain.phases
        pairs = np.argwhere(chain.moves.reshape(chain.phases, size, -1, size).any(axis=(1, 3))).tolist()
        self._blocks = [[slice(phase * size, (phase + 1) * size) for phase in pair] for pair in pairs]
        counts = np.diff(options.starts)
        corners = np.maximum.reduceat(np.diff(options.corner_starts), options.starts[:-1]) + 2 * len(queue.credits[:1])
        self._most_moves = (corners * np.minimum(counts, np.diff(chain.starts).max()) + 1) * self.shape[1]
        self._most_options, errors = int(counts.max()), np.diff(chain.error_edges)
        self.beliefs = np.tile(errors, (self.shape[0], len(chain.shares) * (len(errors) > 1), 1))
        """By state, cell and part of the prediction's error: its chance, given the other two."""

    def believe(self, law: Floats) -> None:
        """Take the `beliefs` from a law of the state and the group. The prior keeps a little, for what is not met."""
        law = law.reshape(self.beliefs.shape)
        law = law + (_PRIOR * law.sum(axis=2, keepdims=True) + 1e-200) * np.diff(self.chain.error_edges)
        self.beliefs = law / law.sum(axis=2, keepdims=True)

    def without_memory(self) -> "Mdp":
        """The same cells on independent frames."""
        order = np.argsort(-self.chain.inverse_gains, kind="stable")
        blers = self.blers._replace(rows=self.blers.rows[order])
        return Mdp(self.queue, self.chain.without_memory(order), blers, self._needs, self._workers)

    def charges(self, costs: Costs) -> Floats:
        """By state after the service."""
        return costs.multiplier * self.queue.late + costs.shedding * self.queue.shed

    def ahead(self, values: Floats) -> Floats:
        """Their mean over the next frame's group."""
        return self._moved(values, False)

    def onward(self, law: Floats) -> Floats:
        """A law of the state and the group, after the channel's move to the next frame."""
        return self._moved(law, True)

    def _moved(self, table: Floats, is_forward: bool) -> Floats:
        moves = self.chain.moves if is_forward else self.chain.moves.T
        if len(self._blocks) == 1:
            return table if self.shape[1] == 1 else table @ moves
        moved = np.zeros(table.shape)
        for source, target in self._blocks if is_forward else (block[::-1] for block in self._blocks):
            moved[:, target] += table[:, source] @ moves[source, target]
        return moved

    def after_service(self, values: Floats, costs: Costs) -> Floats:
        """W: what each state and group will cost from the end of a frame's service on."""
        return floats(self.queue.next_frame @ self.ahead(values) + self.charges(costs)[:, None])

    def no_choices(self) -> Any:
        """An array for `improve` to fill."""
        return np.empty((self.shape[0], len(self.chain.shares), 2), np.int16)

    def improve(self, after: Floats, costs: Costs, choices: Any, first: int, last: int) -> Service:
        """Make the best `choices` in these states, given W, and say what they do."""
        from scipy import sparse

        model = self._model._replace(
            least_power=float(costs.least_power), peak_power=float(costs.peak_power), waking=float(costs.waking)
        )
        parts = (
            4 * self._workers
            if self._workers > 1 and (last - first) * max(choices.shape[1], self.shape[1]) > _SHARED
            else 1
        )

        def choose(part: int) -> None:
            ends = (first + (last - first) * one // parts for one in (part, part + 1))
            bellman.choose(
                model,
                after,
                next(ends),
                next(ends),
                choices,
                np.zeros((self.shape[1], 2, self._most_options)),
                self.beliefs,
            )

        list(ordered_map(choose, range(parts), self._workers if parts > 1 else 1))
        rows, most = (last - first) * self.shape[1], int(self._most_moves[first:last].sum())
        powers, awake, nacked = np.empty((3, rows))
        found = bellman.Service(
            powers, awake, nacked, np.zeros(rows + 1, np.int32), np.empty(most, np.int32), np.empty(most)
        )
        bellman.add_up(model, first, last, choices, found, np.zeros((2, self._most_options)))
        entries = found.chances[: found.row_starts[-1]], found.columns[: found.row_starts[-1]], found.row_starts
        return Service(powers, awake, nacked, sparse.csr_array(entries, (rows, after.size)))

    def options_of(self, choices: Any) -> Any:
        """Each choice's index among all options."""
        return self.queue.options.starts[:-1, None] + choices[..., bellman.OPTION]

    def snrs(self, choices: Any) -> Floats:
        """What each choice needs."""
        return floats(self._needs.snrs[np.resize(self._model.kinds, choices.shape[1]), self.options_of(choices)])

    def _margins(self, choices: Any) -> Floats:
        cells = np.arange(choices.shape[1]) % len(self.chain.shares)
        bands = self._model.bands[self._model.kinds[cells], self.options_of(choices)]
        return margins_at(self.blers, cells, bands, choices[..., bellman.LEVEL])

    def powers(self, choices: Any, inverse_gains: Floats, costs: Costs) -> Floats:
        """In each state and cell, at these values of 1/gain."""
        snrs = np.multiply(self.snrs(choices), self._margins(choices))
        powers = np.multiply(snrs, np.resize(inverse_gains, snrs.shape[1]), out=np.zeros(snrs.shape), where=snrs > 0)
        powers = np.maximum(powers, costs.least_power * (snrs > 0))
        return np.where(choices[..., bellman.LEVEL] == AT_CAP, costs.peak_power, powers)

    def actions(self, choices: Any, has_margins: bool) -> Actions:
        """The choices as a policy holds them. Without margins, it finds each frame's least power for itself."""
        queue, shape = self.queue, (self.queue.layout.size, -1, choices.shape[1])
        codes = np.ascontiguousarray(queue.options.codes[self.options_of(choices)].reshape(shape)[:, 0])
        if not has_margins:
            return Actions(queue.amounts, codes)
        margins = self._margins(choices).reshape(shape)
        actions = Actions(queue.amounts, codes, np.ascontiguousarray(margins[:, 0]))
        if not len(queue.credits):
            return actions
        again = margins[:, 1:].reshape(len(codes), len(queue.block_sizes) + 1, len(queue.credits), -1)
        return actions._replace(again=Retransmissions(queue.block_sizes, queue.credits, np.ascontiguousarray(again)))

    @property
    def size(self) -> int:
        """States times groups."""
        return math.prod(self.shape)

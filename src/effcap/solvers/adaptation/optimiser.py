"""The best MCS and power in each CSI cell for a policy that ignores its queue, and the multiplier that meets a goal.

A frame that carries R bits has the utility (1 − BLER)·(1 − e^(−θR))/θ, and the effective capacity rises with its mean.
Each cell maximises that utility less λ × its power.
"""

import math
from typing import NamedTuple

import numpy as np

from effcap.jit import kernel
from effcap.phy.allocators import Allocator
from effcap.phy.bler import AT_CAP, SILENT, BlerTable, Mcs, Values, best_level, bler_at, margins_at, transmission
from effcap.phy.csi_model import CsiModel
from effcap.phy.link_model import bler_table_of, most_bits
from effcap.phy.rate_map import RateMap, bits_at_snrs, least_snrs, mode_bits
from effcap.policies.queue_states import NO_QUEUE
from effcap.policies.queue_table import Actions, QueueTable
from effcap.signals.base import Signal
from effcap.solvers.adaptation.retransmissions import FirstAttempts, retransmissions_for
from effcap.support.arrays import Floats, Integers
from effcap.support.errors import ConvergenceError

CHOICE = np.dtype([("amount", "i8"), ("level", "i8"), ("power", "f8"), ("bler", "f8"), ("value", "f8")])
"""One cell's choice, and the power that one of its bits is worth."""
_GAP = 1e-8  # of the capacity: what the search for λ may leave
_FARTHEST = 400.0  # in ln λ


class Goal(NamedTuple):
    """A budget on the mean power, or a capacity in bits a frame. `theta` is per bit."""

    theta: float
    cap: float
    is_budget: bool
    target: float
    is_constant: bool = False


class Table(NamedTuple):
    """The best choices at one multiplier, with their means."""

    log_multiplier: float
    choices: np.ndarray
    power: float
    utility: float
    shortfall: float
    """1 − θ × utility, summed on its own so that it keeps its digits."""

    def capacity(self, theta: float) -> float:
        """In bits a frame."""
        if theta * self.utility < 0.5:
            return -math.log1p(-theta * self.utility) / theta if theta else self.utility
        return -math.log(max(self.shortfall, 1e-300)) / theta


class Mix(NamedTuple):
    """`upper` in a `share` of the frames, and `lower` in the rest."""

    amounts: Floats
    lower: Table
    upper: Table
    share: float
    cap: float
    is_met: bool = True

    @property
    def mean(self) -> Table:
        """Its means."""
        means = (one + self.share * (other - one) for one, other in zip(self.lower[2:], self.upper[2:], strict=True))
        return Table(self.lower.log_multiplier, self.lower.choices, *means)


class _Candidates(NamedTuple):
    bits: Floats
    needs: Floats
    bands: Integers


@kernel(cost=lambda blers, candidates, values, inverse, *_: 8e-6 * len(values) * len(inverse), allocates=False)
def _choose(
    blers: BlerTable, candidates: _Candidates, values: Floats, inverse: Floats, cap: float, choices: np.ndarray
) -> None:
    for cell in range(len(inverse)):
        choice, least, row = choices[cell], 0.0, blers.rows[cell]
        choice.amount, choice.level, choice.power, choice.bler = 0, SILENT, 0.0, 0.0
        for index in range(1, len(values)):
            unit, band = candidates.needs[index] * inverse[cell], candidates.bands[index]
            if unit * blers.slopes[row, band, 0] - values[index] < least:
                mcs = Mcs(row, band, unit, unit, 0.0)
                level, cost = best_level(blers, mcs, Values(values[index], 0.0, 1.0), cap)
                if cost < least:
                    sent, least = transmission(blers, mcs, level, cap), cost
                    choice.amount, choice.level, choice.power, choice.bler = index, level, sent.power, sent.bler


@kernel(cost=lambda blers, candidates, values, inverse, *_: 8e-6 * len(values) * len(inverse), allocates=False)
def _choose_rates(
    blers: BlerTable, candidates: _Candidates, values: Floats, inverse: Floats, power: float, choices: np.ndarray
) -> None:
    for cell in range(len(inverse)):
        choice, most = choices[cell], 0.0
        choice.amount, choice.level, choice.power, choice.bler = 0, AT_CAP, power, 0.0
        for index in range(1, len(values)):
            bler = bler_at(
                blers, blers.rows[cell], candidates.bands[index], power / (candidates.needs[index] * inverse[cell])
            )
            if values[index] * (1 - bler) > most:
                choice.amount, choice.bler, most = index, bler, values[index] * (1 - bler)


class Optimiser:
    """For one CSI model. A rate that is not a table's is chosen among about `fineness` candidates in all."""

    def __init__(self, csi: CsiModel, signal: Signal, allocator: Allocator, rate_map: RateMap, fineness: float) -> None:
        self.csi, self.signal, self.allocator, self._shares = csi, signal, allocator, csi.chain.frame_shares
        self.blers, self._count = bler_table_of(csi, signal, allocator.flat_map), fineness / len(self._shares)
        self._rate_map, self._start, self._modes = rate_map, 0.0, mode_bits(signal, rate_map)
        self.amounts = np.append(0, self._modes) if len(self._modes) else self._between(1e-10, 1e24, 340)

    def _between(self, low: float, high: float, count: int) -> Floats:
        """Amounts whose SNRs are evenly spaced in dB."""
        most = most_bits(self.csi, self.signal, self._rate_map)
        high = min(high, float(least_snrs(self._rate_map, np.array(most))))
        return np.unique(np.append(0, np.minimum(bits_at_snrs(self._rate_map, np.geomspace(low, high, count)), most)))

    def meet(self, goal: Goal) -> Mix:
        """The best policy. Unless it `is_met`, it is the one that comes closest."""
        mix = self._meet(goal, self.amounts)
        chosen = np.concatenate([mix.lower.choices["amount"], mix.upper.choices["amount"]])
        if len(self._modes) or not chosen.any():
            return mix
        # Again, on a fine grid over the rates that are used.
        ends = self.amounts[[max(chosen[chosen > 0].min() - 2, 1), min(chosen.max() + 2, len(self.amounts) - 1)]]
        low, high = least_snrs(self._rate_map, ends).tolist()
        return self._meet(goal, self._between(low, high, int(min(max(self._count, 120), 8000))))

    def _table(self, goal: Goal, candidates: _Candidates, log_multiplier: float) -> Table:
        """At constant power, λ is one over that power."""
        chain, choices, theta = self.csi.chain, np.zeros(len(self._shares), CHOICE), goal.theta
        utilities = -np.expm1(-theta * candidates.bits) / theta if theta else candidates.bits
        if goal.is_constant:
            power = min(math.exp(-log_multiplier), goal.cap)
            _choose_rates(self.blers, candidates, utilities, chain.inverse_gains, power, choices)
        else:
            values = utilities * math.exp(-log_multiplier)
            _choose(self.blers, candidates, values, chain.inverse_gains, goal.cap, choices)
        sent, blers = choices["amount"], choices["bler"]
        per_bit = (utilities / np.maximum(candidates.bits, 1e-300))[np.maximum(sent, 1)] * math.exp(-log_multiplier)
        choices["value"] = math.inf if goal.is_constant else np.minimum(per_bit, 1e38)
        means = (
            choices["power"],
            (1 - blers) * utilities[sent],
            blers + (1 - blers) * np.exp(-theta * candidates.bits[sent]),
        )
        return Table(log_multiplier, choices, *(float(self._shares @ one) for one in means))

    def _meet(self, goal: Goal, amounts: Floats) -> Mix:
        bands = self.blers.bands_of(amounts * self.allocator.flat_map.nats_per_bit)
        candidates = _Candidates(amounts, least_snrs(self._rate_map, amounts), bands)
        if goal.is_constant and goal.is_budget:
            table = self._table(goal, candidates, -math.log(max(goal.target, 1e-300)))
            return Mix(amounts, table, table, 0.0, min(goal.target, goal.cap))

        def miss(table: Table) -> float:
            reached = table.power if goal.is_budget else table.capacity(goal.theta)
            return math.log(max(reached, 1e-300)) - math.log(max(goal.target, 1e-299))

        table, step = self._table(goal, candidates, self._start), 0.05 if self._start else 2.0
        other = table
        while (miss(table) > 0) == (miss(other) > 0):
            if abs(other.log_multiplier) >= _FARTHEST:
                return self._mix(goal, amounts, other, other, 0.0)._replace(is_met=False)
            place = min(max(other.log_multiplier + math.copysign(step, miss(other) or -1), -_FARTHEST), _FARTHEST)
            table, other, step = other, self._table(goal, candidates, place), 4 * step
        lower, upper = sorted((table, other), key=miss)
        for attempt in range(200):
            if self._is_close(goal, lower, upper, _share(goal, lower, upper)):
                break
            part = min(max(miss(upper) / (miss(upper) - miss(lower)), 0.02), 0.98) if attempt % 3 < 2 else 0.5
            rise, more = _gained(lower, upper, goal.theta), upper.power - lower.power
            tie = (
                math.log(rise / more) if attempt % 3 == 2 and min(rise, more) > 0 and not goal.is_constant else math.nan
            )
            is_tie = upper.log_multiplier < tie < lower.log_multiplier
            table = self._table(
                goal,
                candidates,
                tie if is_tie else upper.log_multiplier + part * (lower.log_multiplier - upper.log_multiplier),
            )
            if is_tie and table.power in (lower.power, upper.power):  # nothing beats the two where they tie
                break
            lower, upper = (lower, table) if miss(table) > 0 else (table, upper)
        else:
            raise ConvergenceError(f"the multiplier on power for {self.signal.name} did not settle")
        self._start = table.log_multiplier or 1e-9
        return self._mix(goal, amounts, lower, upper, _share(goal, lower, upper))

    @staticmethod
    def _is_close(goal: Goal, lower: Table, upper: Table, share: float) -> bool:
        if goal.is_constant:
            return lower.log_multiplier - upper.log_multiplier < 1e-9 or upper.capacity(goal.theta) < goal.target * (
                1 + 1e-9
            )
        gap = (
            min(share, 1 - share)
            * (upper.power - lower.power)
            * (math.exp(lower.log_multiplier) - math.exp(upper.log_multiplier))
        )
        return (
            gap <= _GAP * upper.shortfall * lower.capacity(goal.theta)
            or lower.log_multiplier - upper.log_multiplier < 1e-9
        )

    @staticmethod
    def _mix(goal: Goal, amounts: Floats, lower: Table, upper: Table, share: float) -> Mix:
        if goal.is_constant:
            return Mix(amounts, upper, upper, 0.0, upper.choices["power"][0])
        return Mix(amounts, lower, upper, share, goal.cap)

    def policy(self, mix: Mix, harq_age: float | None = None) -> QueueTable:
        """The table that the engine runs. With HARQ, `harq_age` is the frames until an attempt's gains are seen."""
        rows, flat = (
            np.concatenate([mix.lower.choices, mix.upper.choices][: 1 + (mix.share > 0)])[None],
            self.allocator.flat_map,
        )
        bits, cells = mix.amounts[rows["amount"]], np.arange(rows.size) % len(self._shares)
        margins = margins_at(self.blers, cells, self.blers.bands_of(bits * flat.nats_per_bit), rows["level"])
        amounts = np.union1d(0, bits)
        actions = Actions(amounts, np.searchsorted(amounts, bits).astype(np.int16), margins)
        if harq_age is not None:
            first = FirstAttempts(bits, margins, np.array(rows["value"]), np.array([math.inf]))
            again = retransmissions_for(
                self.blers, flat, first, self.csi.chain.inverse_gains, mix.cap, harq_age < math.inf
            )
            actions = actions._replace(again=again)
        observer = self.csi.observer._replace(quantiser=self.csi.chain.quantiser._replace(second_share=mix.share))
        return QueueTable(NO_QUEUE, observer, actions, self.allocator, mix.cap)


def _gained(lower: Table, upper: Table, theta: float) -> float:
    return upper.utility - lower.utility if lower.shortfall > 0.5 else (lower.shortfall - upper.shortfall) / theta


def _share(goal: Goal, lower: Table, upper: Table) -> float:
    """Of `upper`, to meet the goal."""
    if goal.is_budget:
        return (goal.target - lower.power) / (upper.power - lower.power)
    theta = goal.theta
    utility = -math.expm1(-theta * goal.target) / theta if theta else goal.target
    wanted = Table(0.0, lower.choices, 0.0, utility, math.exp(-theta * goal.target))
    return min(max(_gained(lower, wanted, theta) / (_gained(lower, upper, theta) or 1e-300), 0.0), 1.0)

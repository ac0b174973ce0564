"""The users' policy: each frame's optimum at given multipliers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from effcap.signals.base import Signal
from effcap.solvers.users import noma, tdma
from effcap.solvers.users.tables import Allocation, Multipliers, Sums, rates_of
from effcap.support.arrays import Floats
from effcap.support.errors import ConvergenceError
from effcap.support.threads import ordered_map, worker_count

_CHUNK = 1 << 14  # gains


class Score(NamedTuple):
    """By user, in nats. Slopes are by (user, multiplier): first each ln a, then each ln λ."""

    capacities: Floats
    mean_rates: Floats
    powers: Floats
    capacity_slopes: Floats
    power_slopes: Floats


class Access:
    """How these signals share a frame."""

    def __init__(self, name: str, signals: Sequence[Signal], is_uplink: bool) -> None:
        self.name, self.is_uplink, self.rates = name, is_uplink, rates_of(tuple(signals), name == "tdma")

    @property
    def has_free_order(self) -> bool:
        """Whether the order of decoding is a choice, which can tie."""
        return self.name == "noma" and self.is_uplink

    def _run(self, given: Multipliers, gains: Floats, template: Sums) -> tuple[Allocation, Floats, int]:
        """The allocation, the sums side by side, and the frames that missed the tolerance."""
        found, users = Allocation(*np.empty((3, *gains.shape))), gains.shape[1]
        kind, size = (
            noma.FIXED if self.name == "fixed" else noma.UPLINK if self.is_uplink else noma.DOWNLINK,
            _CHUNK // users,
        )

        def chunk(first: int) -> tuple[Floats, int]:
            part = slice(first, first + size)
            sums = Sums(template.probabilities[part], *template[1:3], np.zeros(users), *np.zeros((2, users, 2 * users)))
            arguments = self.rates, given, gains[part], Allocation(*(one[part] for one in found)), sums
            missed = tdma.allocate(*arguments) if self.name == "tdma" else noma.allocate(*arguments, kind)
            return np.column_stack(sums[3:]), missed

        firsts = range(0, max(len(gains), 1), size)
        totals, missed = zip(*ordered_map(chunk, firsts, worker_count(None) if len(firsts) > 1 else 1), strict=True)
        return found, sum(totals[1:], totals[0]), sum(missed)

    def allocation(self, given: Multipliers, gains: Floats) -> Allocation:
        """For gains by (frame, user)."""
        nothing = np.empty((0, gains.shape[1]))
        template = Sums(nothing, given.betas, given.betas, given.betas, nothing, nothing)
        found, _, missed = self._run(given, np.ascontiguousarray(gains), template)
        if missed:
            raise ConvergenceError(f"{self.name} missed its tolerance in {missed:,} of {len(gains):,} frames")
        return found

    def score(self, given: Multipliers, gains: Floats, probabilities: Floats, betas: Floats, near: Floats) -> Score:
        """The effective capacities at these `betas`, which are `near` some rates. NaN if a frame was not solved."""
        found, totals, missed = self._run(given, gains, Sums(probabilities, betas, near, near, gains, gains))
        excess, slopes = np.maximum(totals[:, 0], 1e-14 - 1), np.hsplit(totals[:, 1:], 2)
        capacities = near - np.log1p(excess) / betas + (np.nan if missed else 0.0)
        mean_rates, powers = (np.einsum("fu,fu->u", probabilities, one) for one in (found.rates, found.powers))
        return Score(capacities, mean_rates, powers, slopes[0] / (1 + excess[:, None]), slopes[1])


class UsersPolicy(NamedTuple):
    """All that is needed to serve any frame."""

    access: Access
    multipliers: Multipliers

    def allocation(self, gains: Floats) -> Allocation:
        """For gains by (frame, user). Rates are in nats."""
        return self.access.allocation(self.multipliers, gains)

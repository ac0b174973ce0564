"""The best policy for several users."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from effcap.fading.trace import Trace
from effcap.solvers.diagnostics import correlation_warnings
from effcap.solvers.setting import LN2
from effcap.solvers.users.conditions import GreatestSum, LeastPower
from effcap.solvers.users.frames import DRAWN, JointLaw, aligned_traces
from effcap.solvers.users.multipliers import Optimum, Problem, optimum, replicated
from effcap.solvers.users.policy import Access, UsersPolicy
from effcap.solvers.users.reach import require_reachable
from effcap.solvers.users.result import UsersSolution
from effcap.solvers.users.tables import least_convex_beta
from effcap.solvers.users.user import User, checked_users
from effcap.support import options
from effcap.support.arrays import Floats, read_only
from effcap.support.display import rounded_up
from effcap.support.errors import InputError, warn
from effcap.support.names import option
from effcap.support.source import source_warnings

_GREATEST_EXPONENT = 1e6  # θ·TB


class Shared(NamedTuple):
    """Users on one band, with what does not depend on their weights."""

    users: tuple[User, ...]
    access: Access
    law: JointLaw
    tb: float
    snr_db: float | None

    @property
    def seeks_power(self) -> bool:
        """Whether capacities are given."""
        return self.users[0].capacity is not None

    def problem(self, weights: Floats) -> Problem:
        """At these weights, unless the power is sought."""
        betas = np.array([user.theta for user in self.users]) * self.tb / LN2
        if self.seeks_power:
            targets = np.array([user.capacity for user in self.users], float)
            require_reachable(self.users, self.access, targets * LN2, betas)
            return Problem(self.access, self.law, LeastPower(self.users, targets), betas)
        budgets_db = np.array([user.snr_db for user in self.users] if self.access.is_uplink else [self.snr_db], float)
        conditions = GreatestSum(self.users, weights, 10 ** (budgets_db / 10), self.access.is_uplink)
        return Problem(self.access, self.law, conditions, betas)

    def warnings(self) -> list[str]:
        """About the traces."""
        fadings = [user.fading for user in self.users]
        found = [
            text
            for user in self.users
            if isinstance(user.fading, Trace) and user.theta
            for text in correlation_warnings(user.fading)
        ]
        if any(law.is_measured for law in fadings) and not aligned_traces(fadings):
            found.append("the traces differ in length, so they were taken as independent of each other")
        return list(dict.fromkeys(found))


def shared(users: Sequence[User], access: str, snr_db: float | None, tb: float) -> Shared:
    """The checked arguments."""
    users, access, tb = checked_users(users), options.ACCESS.parse(access), options.TB.checked(tb)
    budgets, capacities = (sum(getattr(user, name) is not None for user in users) for name in ("snr_db", "capacity"))
    if sorted([len(users) * (snr_db is not None), budgets, capacities]) != [0, 0, len(users)]:
        raise InputError(
            f"give just one of these: one {option('snr_db')} for a downlink; each user's own, for an uplink; or each "
            f"user's {option('capacity')}, for a downlink's least power. Here there "
            f"{'is no' if snr_db is None else 'is a'} shared budget, and of the {len(users)} users {budgets} have a "
            f"budget and {capacities} a capacity",
            "snr_db",
        )
    if not any(user.capacity if capacities else user.weight for user in users):
        raise InputError(f"every user's {'capacity' if capacities else 'weight'} is 0; at least one must be above it")
    for user in users:
        if user.theta * tb > _GREATEST_EXPONENT:
            raise InputError(
                f"theta * tb is {user.theta * tb:g}; with users it must be at most {_GREATEST_EXPONENT:g}", "theta"
            )
        if access == "noma" and len(users) > 1 and user.theta * tb < (least := least_convex_beta(user.signal) * LN2):
            raise InputError(
                f"with NOMA, {user.signal.name} makes the problem non-convex below theta={rounded_up(least / tb)}, and "
                f"here it is {user.theta:g}; raise it, or use tdma or another signal",
                "theta",
            )
    signals, fadings = [user.signal for user in users], [user.fading for user in users]
    snr_db = None if snr_db is None else options.SNR.checked(snr_db)
    return Shared(users, Access(access, signals, bool(budgets)), JointLaw(fadings, access == "fixed"), tb, snr_db)


def capacities_of(found: Optimum) -> Floats:
    """In bit/s/Hz. A user that is never served has exactly 0."""
    score = found.point.score
    return np.asarray(np.clip(score.capacities, 0, score.mean_rates) / LN2)


def solve_users(
    users: Sequence[User], *, access: str = "tdma", snr_db: float | None = None, tb: float = 1
) -> UsersSolution:
    """The policy with the greatest weighted sum of effective capacities, or with the least power for given ones.

    Users fade independently, and everyone knows each frame's gains. Traces of equal length are taken frame by frame.

    Args:
        users: Up to 16. Each has its own `snr_db` in an uplink, or its `capacity` to find a downlink's least power.
        access: `"tdma"`: shares of the time and powers follow the gains. `"noma"`: signals are superposed and cancelled
            in turn, and those not yet cancelled count as Gaussian noise. `"fixed"`: equal shares, and adaptive powers.
        snr_db: A downlink's budget on the total average power, in dB over the noise power.
        tb: The symbols in a frame.

    Raises:
        InfeasibleError: No power gives these capacities. The message says what can be reached.

    >>> near, far = User("16qam", "rayleigh", theta=0.1), User("qpsk", "rayleigh:omega=0.2", theta=1, weight=2)
    >>> solve_users([near, far], access="noma", snr_db=10).effective_capacity.round(2)
    array([1.83, 0.61])
    """
    band = shared(users, access, snr_db, tb)
    weights = np.array([user.weight for user in band.users])
    found = optimum(problem := band.problem(weights))
    score, multipliers, capacities = found.point.score, found.point.multipliers, capacities_of(found)
    errors: tuple[float, Floats] | tuple[None, None] = None, None
    if band.law.method == DRAWN:
        sets = replicated(problem, found)
        own = np.array([one.capacities for one in sets]) / LN2
        sought = (
            [10 * math.log10(math.e) * one.powers.sum() / score.powers.sum() for one in sets]
            if band.seeks_power
            else own @ weights
        )
        errors = float(np.std(sought, ddof=1)) / math.sqrt(len(sets)), own.std(axis=0, ddof=1) / math.sqrt(len(sets))
    for text in (warnings := band.warnings()):
        warn(text)
    return UsersSolution(
        users=band.users,
        access=band.access.name,
        direction="uplink" if band.access.is_uplink else "downlink",
        tb=band.tb,
        effective_capacity=read_only(capacities),
        mean_rate=read_only(score.mean_rates / LN2),
        average_power=read_only(score.powers),
        weighted_sum=float(weights @ capacities),
        snr_db=10 * math.log10(score.powers.sum()) if band.snr_db is None else band.snr_db,
        method=band.law.method,
        standard_error=errors[0],
        capacity_error=errors[1],
        warnings=(*source_warnings(*(user.fading for user in band.users)), *warnings),
        _policy=UsersPolicy(band.access, multipliers._replace(tie_width=multipliers.tie_width * band.law.can_tie)),
    )

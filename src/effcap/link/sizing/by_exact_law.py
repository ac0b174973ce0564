"""Sizes the backlog policy where its MDP is exact, so that the stationary law gives the power and the violation."""

import math

import numpy as np

from effcap.link.link import Link
from effcap.link.sizing.calibration import Precision, Trial, calibrate
from effcap.link.sizing.families import Member
from effcap.link.sizing.mdp_family import MdpFamily
from effcap.link.sizing.performance import EXACT_LAW, Performance, Sized, Spending
from effcap.numerics.bisection import boundary
from effcap.solvers.adaptation.figures import losses_of
from effcap.solvers.mdp.iteration import PolicyIteration, Solved, Stationary
from effcap.solvers.mdp.model import Service
from effcap.support import progress

_PRECISION = Precision(1.3e-3, 0.015)
_MOST_LOG_ODDS = 25.0  # of a mixture
_NEVER = 1e-17  # a stationary probability that is only rounding
_DEAR = 1.5  # times all that the queue costs


class ExactSizing:
    """The least power for the link's target, or if no policy meets it, the one that is late least."""

    def __init__(self, link: Link, family: MdpFamily) -> None:
        self._link, self._family, self._target = link, family, link.target.violation
        self._solved: dict[float, Solved] = {}
        self._dual_bound, self._second_share = 0.0, 0.0
        with progress.task("finding the multiplier", 8) as self._task:
            found = calibrate(self._trial, self._target, 0.0, family.slopes._replace(margin=5.4), _PRECISION)
        nearest = found.feasible or found.infeasible
        assert nearest is not None
        self._margin_db, self._best = nearest.margin_db, self._solved[nearest.margin_db]
        if found.feasible and found.infeasible and found.feasible.gap_db > _PRECISION.tolerance_db:
            self._mix_with(self._solved[found.infeasible.margin_db])

    @property
    def stationary(self) -> Stationary:
        """The long-run means."""
        assert self._best.stationary is not None
        return self._best.stationary

    def _cost(self, means: Stationary) -> float:
        return max(means.power + self._family.waking * means.awake, 1e-300)

    def _trial(self, margin_db: float) -> Trial:
        family, solved = self._family, self._family.solve(margin_db)
        means = solved.stationary
        assert means is not None
        self._solved[margin_db], cost, missed = solved, self._cost(means), means.violation + means.shed
        self._dual_bound = max(self._dual_bound, cost + family.multiplier(margin_db) * (means.violation - self._target))
        self._task.advance()
        # A gap is claimed only once most of the target is used, or where using it would save nothing at all.
        gap_db = family.gap_db(margin_db, self._target - missed, cost) * (1 if missed > 0.8 * self._target else 1e3)
        return Trial(margin_db, missed, 10 * math.log10(cost), gap_db)

    def _mix_with(self, other: Solved) -> None:
        """On few gains the violation jumps at one multiplier, where both policies and their mixtures tie."""
        solver, best, costs = self._family.model.solver, self._best, self._family.costs(self._margin_db)
        assert isinstance(solver, PolicyIteration)

        def mixture(log_odds: float) -> tuple[Stationary, float]:
            share, pairs = 1 / (1 + math.exp(-log_odds)), zip(best.service or (), other.service or (), strict=True)
            return solver.evaluate(Service._make((1 - share) * one + share * two for one, two in pairs), costs)[
                0
            ], share

        def surplus(log_odds: float) -> float:
            means = mixture(log_odds)[0]
            return math.log(0.999 * self._target / max(means.violation + means.shed, 1e-3 * self._target))

        if surplus(-_MOST_LOG_ODDS) > 0 > surplus(_MOST_LOG_ODDS):
            means, share = mixture(boundary(surplus, -_MOST_LOG_ODDS, _MOST_LOG_ODDS, 1e-3))
            if self._cost(means) < self._cost(self.stationary):
                self._best, self._second_share = (
                    Solved(np.hstack([best.choices, other.choices]), 0.0, None, means),
                    share,
                )

    def sized(self, rate: float) -> Sized:
        """The policy, which is clipped at the greatest power that it ever sends."""
        link, family, means, choices, share = (
            self._link,
            self._family,
            self.stationary,
            self._best.choices,
            self._second_share,
        )
        mdp, costs, losses = family.model.mdp, family.costs(self._margin_db), None
        shares = np.repeat(means.law, np.diff(mdp.chain.starts), axis=1) * mdp.chain.shares
        shares = np.hstack([shares * (1 - share), shares * share]) if share else shares
        powers = np.where(shares > _NEVER, mdp.powers(choices, mdp.chain.worst, costs), 0)
        peak = float(powers.max())
        if link.adapts_mcs:
            rates, usual = (
                mdp.queue.options.bits[mdp.options_of(choices)] / link.tb,
                mdp.powers(choices, mdp.chain.inverse_gains, costs),
            )
            losses = losses_of(family.model.csi, link.signal, shares, rates, usual, means.nacked)
        spending = Spending(means.power, peak, means.awake, float(shares[powers > peak / 2].sum()))
        performance = Performance(EXACT_LAW, means.violation + means.shed, spending=spending, losses=losses)
        member = Member(None, rate, family.model.policy(choices, min(peak * (1 + 1e-9), family.cap), share))
        # The grid ends. A queue that stays beyond it costs λ in every frame, so that must be far from paying.
        is_bound = family.multiplier(self._margin_db) >= _DEAR * (means.power - family.floor)
        is_bound = is_bound and not (mdp.queue.is_cut or family.waking)
        return Sized(member, performance, self._margin_db, self._dual_bound if is_bound else None)

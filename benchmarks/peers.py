"""What a competent user would otherwise run, each on a problem that effcap solves too."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import integrate, optimize, sparse

_NOISE, _WEIGHTS = np.polynomial.hermite.hermgauss(60)
_RAIL = np.array([-3, -1, 1, 3]) / math.sqrt(10)


def _qam16(rho: float) -> tuple[float, float]:
    """The information in nats and the MMSE, from one rail by Gauss–Hermite quadrature."""
    gaps = math.sqrt(rho) * (_RAIL[2:, None, None] - _RAIL[:, None])
    likelihoods = np.exp(-gaps * (gaps + 2 * _NOISE))
    total = likelihoods.sum(axis=1)
    errors = _RAIL[2:, None] - _RAIL @ likelihoods / total
    weights = _WEIGHTS / math.sqrt(math.pi)
    return math.log(16) - np.log(total).sum(axis=0) @ weights, (errors**2).sum(axis=0) @ weights


def nested_scipy(snr: float, theta: float) -> float:
    """16-QAM on Rayleigh fading: `brentq` for the power, inside `quad`, inside `brentq` for the cutoff."""
    beta = theta / math.log(2)

    def power(z: float, alpha: float) -> float:
        def miss(mu: float) -> float:
            information, mmse = _qam16(mu * z)
            return math.exp(-beta * information) * mmse * z - alpha

        return optimize.brentq(miss, 0, 1 / alpha)

    def mean(function: Callable[[float], float], alpha: float) -> float:
        return integrate.quad(lambda z: function(z) * math.exp(-z), alpha, 40)[0]

    alpha = optimize.brentq(lambda alpha: mean(lambda z: power(z, alpha), alpha) - snr, 1e-3, 5)
    return -math.log1p(mean(lambda z: math.expm1(-beta * _qam16(z * power(z, alpha))[0]), alpha)) / theta


def cvxpy_binned(snr: float, theta: float, bins: int = 500) -> float:
    """The Gaussian input on Rayleigh fading, in equally likely bins at their mean gains."""
    import cvxpy

    survival = np.linspace(1, 0, bins + 1)
    above = survival * (1 - np.log(np.maximum(survival, 1e-300)))  # E[z; z > each edge]
    gains, powers = -np.diff(above) * bins, cvxpy.Variable(bins, nonneg=True)
    loss = cvxpy.sum(cvxpy.exp(-theta / math.log(2) * cvxpy.log1p(cvxpy.multiply(gains, powers))))
    least = cvxpy.Problem(cvxpy.Minimize(loss), [cvxpy.sum(powers) <= snr * bins]).solve()
    return -math.log(least / bins) / theta


def opticommpy_information(size: int, snr_db: float) -> float:
    """Square QAM's mutual information in bits, with its symmetry shortcut off where that is wrong."""
    from optic.comm.metrics import theoryMI

    return float(theoryMI(size, "qam", snr_db, symmetry=size <= 16))


def cvxpy_subchannels(gains: Any, snr: float, theta: float) -> float:
    """The Gaussian input on equally likely frames of subcarriers."""
    import cvxpy

    powers = cvxpy.Variable(gains.shape, nonneg=True)
    nats = cvxpy.sum(cvxpy.log1p(cvxpy.multiply(gains, powers)), axis=1) / gains.shape[1]
    loss = cvxpy.log_sum_exp(-theta / math.log(2) * nats)
    least = cvxpy.Problem(cvxpy.Minimize(loss), [cvxpy.sum(powers) <= snr * gains.size]).solve()
    return -(least - math.log(len(gains))) / theta


class Backlog:
    """One bit/s/Hz of Gaussian input on Rayleigh fading, as a decision process with `grain` steps in a frame's bits."""

    def __init__(self, deadline: int, violation: float, grain: int = 8, cells: int = 32) -> None:
        bounds = np.geomspace(5e-4, 9, cells + 1)
        self.shares = -np.diff(np.exp(-np.array([0, *bounds[1:-1], np.inf])))
        self.levels, self.violation = grain * (deadline + 3) + 1, violation
        level, cell, bits = np.indices((self.levels, cells, 4 * grain + 1)).reshape(3, -1)
        after = level + grain - bits
        allowed = (after >= 0) & (after < self.levels)
        self.state, self.bits, self.after = (level * cells + cell)[allowed], bits[allowed], after[allowed]
        self.power = np.expm1(self.bits / grain * math.log(2)) / np.sqrt(bounds[:-1] * bounds[1:])[cell[allowed]]
        self.late = self.after > grain * deadline
        self.redrawn = sparse.kron(sparse.eye_array(self.levels), self.shares[None], format="csr")

    def _marks(self, columns: Any, width: int) -> Any:
        return sparse.csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)), (len(columns), width))

    def by_highs(self) -> float:
        """The least power in dB. Its unknowns are how often each choice is made, and each backlog is left."""
        states = self.redrawn.shape[1]
        flows = sparse.bmat(
            [
                [self._marks(self.state, states).T, -self.redrawn.T],
                [self._marks(self.after, self.levels).T, -sparse.eye_array(self.levels)],
                [np.ones((1, len(self.state))), None],
            ]
        )
        totals, unused = np.append(np.zeros(states + self.levels), 1), (0, self.levels)
        found = optimize.linprog(np.pad(self.power, unused), [np.pad(self.late, unused)], self.violation, flows, totals)
        return 10 * math.log10(found.fun)

    def by_quantecon(self) -> float:
        """Likewise by policy iteration, with a price on lateness that is bisected from warm starts."""
        from quantecon.markov import DiscreteDP, gth_solve

        moves = sparse.csr_matrix(self._marks(self.after, self.levels) @ self.redrawn)
        process, values = DiscreteDP(-self.power, moves, 0.99999, self.state, self.bits), None
        first, ends, (low, high) = np.searchsorted(self.state, np.arange(moves.shape[1])), {}, (0.0, 8.0)
        for _ in range(9):
            middle = (low + high) / 2
            process.R[:] = -self.power - math.exp(middle) * self.late
            solved = process.solve("policy_iteration", v_init=values)
            values, chosen = solved.v, first + solved.sigma - self.bits[first]
            steps = (self.redrawn @ self._marks(self.after[chosen], self.levels)).toarray()
            law = gth_solve(steps) @ self.redrawn
            is_bold = law @ self.late[chosen] > self.violation
            ends[is_bold] = law @ self.late[chosen], law @ self.power[chosen]
            low, high = (middle, high) if is_bold else (low, middle)
        return 10 * math.log10(np.interp(self.violation, *zip(ends[False], ends[True], strict=True)))


def simpy_late_share(bits: Any, size: float, gap: float, deadline: float) -> float:
    """Poisson packets at a transmitter that can send `bits` in each frame, and sleeps while none waits. In frames."""
    import simpy

    clock, gaps = simpy.Environment(), np.random.default_rng(0).exponential(gap, int(len(bits) / gap))
    waiting, late, offered = simpy.Store(clock), [], bits.tolist()

    def source() -> Any:
        for wait in gaps.tolist():
            yield clock.timeout(wait)
            waiting.put(clock.now)

    def transmitter() -> Any:
        frame, room = -1, 0.0
        while True:
            born, left = (yield waiting.get()), size
            if born > frame:
                frame, room = max(math.ceil(born), frame + 1) - 1, 0.0
            while left > room:
                left, frame = left - room, frame + 1
                room = offered[frame % len(offered)]
            room -= left
            late.append(frame + 1 - born > deadline)
            yield clock.timeout(max(frame - clock.now, 0))

    clock.process(source())
    clock.process(transmitter())
    clock.run()
    return float(np.mean(late))


def cvxpy_tdma(snr: float, thetas: Any, weights: Any, means: Any, bins: int = 30) -> float:
    """The weighted sum of a two-user Gaussian downlink on Rayleigh fading, in `bins` × `bins` equally likely frames."""
    import cvxpy

    survival = np.linspace(1, 0, bins + 1)
    levels = -np.diff(survival * (1 - np.log(np.maximum(survival, 1e-300)))) * bins
    gains = np.stack(np.meshgrid(levels, levels), axis=-1).reshape(-1, 2) * means
    powers, shares = (cvxpy.Variable(gains.shape, nonneg=True) for _ in range(2))
    rates = -cvxpy.rel_entr(shares, shares + cvxpy.multiply(gains, powers)) / math.log(2)
    total = sum(
        weight * (math.log(len(gains)) - cvxpy.log_sum_exp(-theta * rates[:, user])) / theta
        for user, (theta, weight) in enumerate(zip(thetas, weights, strict=True))
    )
    limits = [cvxpy.sum(powers) <= snr * len(gains), cvxpy.sum(shares, axis=1) <= 1]
    return float(cvxpy.Problem(cvxpy.Maximize(total), limits).solve())

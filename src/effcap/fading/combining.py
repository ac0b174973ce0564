"""The exact laws of one gain that several antennas make."""

import math

import numpy as np

from effcap.fading.base import Fading
from effcap.fading.density import table_moment
from effcap.fading.law import NEGLIGIBLE, DensityLaw, Law
from effcap.fading.marginal import log_masses_below
from effcap.fading.nakagami import Nakagami
from effcap.numerics.piecewise import evaluate
from effcap.support.arrays import Floats, floats

_SPLITS = np.linspace(-6.5, 6.5, 521)  # the logarithm of one branch over the other is the sinh of these, scaled
_LONGEST = 120.0  # beyond it, the other eigenvalues have no weight


def _log_density(law: Fading, log_gain: Floats) -> Floats:
    """Beyond the table's end it keeps falling."""
    u, top = log_gain - math.log(law.marginal.scale), law.marginal.top
    return floats(evaluate(law.marginal.log_density, np.minimum(u, top)) - 50 * np.maximum(u - top, 0))


def _tail_of(law: Fading) -> tuple[float, float]:
    """The slope of its lower tail, and the ln z below which that is straight."""
    start = min(law.marginal.log_density.edges[1], law.marginal.landmarks[0]) + math.log(law.marginal.scale)
    return float(np.diff(_log_density(law, np.array([start - 2, start - 1])))[0]), float(start)


class Sum(DensityLaw):
    """Two independent gains added, as in maximal-ratio combining."""

    _noise = 100.0

    def __init__(self, first: Fading, second: Fading) -> None:
        super().__init__("sum", first.mean + second.mean)
        self._parts = first, second
        width = min(math.sqrt(min(part.moment(2) / part.mean**2 - 1, 1)) for part in self._parts)
        self._splits = math.log(first.mean / second.mean) / 2 + 0.6 * width * np.sinh(_SPLITS)
        self._weights = np.log(0.6 * width * np.cosh(_SPLITS) * (_SPLITS[1] - _SPLITS[0]))

    def log_density(self, u: Floats) -> Floats:
        from scipy.special import logsumexp

        total, (first, second) = u[..., None] + math.log(self._omega), self._parts
        terms = _log_density(first, total - np.logaddexp(0, -self._splits))
        return floats(
            logsumexp(terms + _log_density(second, total - np.logaddexp(0, self._splits)) + self._weights, -1)
        )

    def _tail(self) -> tuple[float, float]:
        slopes, starts = zip(*map(_tail_of, self._parts), strict=True)
        return sum(slopes), min(starts) - math.log(self._omega)


def summed(branches: list[Law]) -> Law:
    """The law of the sum of independent gains. A branch that is repeated is the same object."""
    first, half = branches[0], len(branches) // 2
    is_alike = all(branch is first for branch in branches)
    if len(branches) == 1:
        return first
    if is_alike and (first.k_factor() == 0 or isinstance(first, Nakagami)):
        return Nakagami(getattr(first, "m", 1) * len(branches), omega=first.mean * len(branches))
    lower = summed(branches[:half])
    return Sum(lower, lower if is_alike and 2 * half == len(branches) else summed(branches[half:]))


class Strongest(DensityLaw):
    """The greatest of `count` independent gains, as in selection. Its `omega` is a branch's mean, not its own."""

    _noise = 100.0

    def __init__(self, branch: Law, count: int) -> None:
        super().__init__("strongest", branch.omega)
        self._branch, self._count = branch.marginal, count
        self._branch_tail = _tail_of(branch)

    def log_density(self, u: Floats) -> Floats:
        law, slope = self._branch, self._branch_tail[0]
        inside, own = np.minimum(u.ravel(), law.top), evaluate(law.log_density, np.minimum(u, law.top))
        grid = np.union1d(
            inside, np.arange(min(inside.min(), 0) - NEGLIGIBLE / min(slope, 1) - 5, 0, 1 / max(slope, 2))
        )
        below = log_masses_below(law.log_density, law.landmarks, law.least, grid)[np.searchsorted(grid, inside)]
        return floats(math.log(self._count) + own + (self._count - 1) * below.reshape(u.shape) - 50 * (u > law.top) * u)

    def _tail(self) -> tuple[float, float]:
        return self._count * self._branch_tail[0], self._branch_tail[1] - math.log(self._omega)

    def moment(self, order: int) -> float:
        return table_moment(self._table, order) * self._omega**order


class LargestEigenvalue(DensityLaw):
    """Beamforming on independent Rayleigh pairs of mean gain `omega`: the largest eigenvalue of a Wishart matrix.

    Its density is x^a·e^(−x) times a Hankel determinant over the other eigenvalues, which QR gives without cancelling.
    """

    _noise = 300.0

    def __init__(self, transmit: int, receive: int, omega: float) -> None:
        super().__init__("largest", omega)
        self._few, self._many = sorted((transmit, receive))

    def log_density(self, u: Floats) -> Floats:
        nodes, weights = np.polynomial.legendre.leggauss(140)
        x, size, excess = np.exp(u)[..., None], self._few - 1, self._many - self._few
        span, part = np.minimum(x, _LONGEST), (nodes + 1) / 2
        roots = np.sqrt(weights / 2 * part**excess * np.exp(-span * part)) * (1 - span / x * part)
        triangle = np.linalg.qr(roots[..., None] * np.vander(part, size, increasing=True), mode="r")
        hankel = 2 * np.log(np.abs(np.diagonal(triangle, axis1=-2, axis2=-1))).sum(axis=-1)
        hankel += 2 * size * u + size * (size + excess) * np.log(span[..., 0])
        scale = sum(math.lgamma(self._many - k) + math.lgamma(self._few - k) for k in range(self._few))
        return floats((excess + 1) * u - x[..., 0] + hankel - scale)

    def _tail(self) -> tuple[float, float]:
        return self._few * self._many, -NEGLIGIBLE

    def moment(self, order: int) -> float:
        return table_moment(self._table, order) * self._omega**order

"""A frame's gains as a function of independent complex Gaussian variables, which can then move or be tilted."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from effcap.support.arrays import Floats, floats

MODES = MULTIPLEXING, BEAMFORMING, SELECTION = "multiplexing", "beamforming", "selection"

_AT_ONCE = 1 << 17  # coefficients


class Paths(NamedTuple):
    """`means` and `variances` are those of one pair of antennas."""

    means: Any
    variances: Floats
    spectra: Any = None
    """Each variable's response across the subcarriers. With none, each is a band of its own."""
    shaper: Callable[[Floats], Floats] | None = None
    """From the log-odds of a Rayleigh gain to the real one."""
    receive: int = 1
    transmit: int = 1
    correlation: float = 0.0
    mode: str = MULTIPLEXING
    direct_doppler: float = 0.0
    """The Doppler shift of the line of sight, over the greatest shift."""

    @property
    def shape(self) -> tuple[int, int]:
        """The subcarriers and the streams."""
        subcarriers = len(self.means) if self.spectra is None else self.spectra.shape[1]
        return subcarriers, min(self.receive, self.transmit) if self.mode == MULTIPLEXING else 1

    def sides(self) -> list[Any]:
        """For the receiver and the transmitter: the eigenvalues and eigenvectors of the antennas' correlation."""
        places = (np.arange(count) for count in (self.receive, self.transmit))
        return [np.linalg.eigh(self.correlation ** np.abs(np.subtract.outer(one, one))) for one in places]

    def variables(self) -> tuple[Any, Floats]:
        """The means and the variances of all of them, by receiving mode, transmitting mode and path."""
        (receiving, left), (sending, right) = self.sides()
        means = np.einsum("r,t,p->rtp", left.sum(axis=0), right.sum(axis=0), self.means)
        return means.ravel(), np.einsum("r,t,p->rtp", receiving, sending, self.variances).ravel().clip(1e-300)

    def gains(self, variables: Any) -> Floats:
        """From variables by (frame, variable) to gains by (frame, subcarrier, stream)."""
        step, gains = (
            max(_AT_ONCE // (self.shape[0] * self.receive * self.transmit), 1),
            np.empty((len(variables), *self.shape)),
        )
        for first in range(0, len(variables), step):
            gains[first : first + step] = self._gains(variables[first : first + step])
        return gains

    def _gains(self, variables: Any) -> Floats:
        if self.shaper is not None:
            powers = np.maximum(floats(variables.real**2 + variables.imag**2), 1e-300)
            variables = variables * np.sqrt(self.shaper(powers + np.log(-np.expm1(-powers))) / powers)
        matrices = variables.reshape(-1, len(self.means))
        matrices = matrices if self.spectra is None else matrices @ self.spectra.astype(matrices.dtype)
        matrices = matrices.reshape(len(variables), self.receive, self.transmit, -1)
        if self.mode != SELECTION:
            return eigenmodes(np.moveaxis(matrices, 3, 1))[..., : self.shape[1]]
        if self.correlation:
            (_, left), (_, right) = self.sides()
            matrices = np.einsum("ar,bt,frtn->fabn", left, right, matrices, optimize=True)
        pairs = (matrices.real**2 + matrices.imag**2).reshape(len(variables), -1, self.shape[0])
        best = (
            pairs.max(axis=1)
            if self.spectra is None
            else pairs[np.arange(len(pairs)), pairs.sum(axis=2).argmax(axis=1)]
        )
        return floats(best[..., None])


def eigenmodes(matrices: Any) -> Floats:
    """The squared singular values along the last two axes, greatest first."""
    rows = matrices if matrices.shape[-2] <= matrices.shape[-1] else np.swapaxes(matrices, -1, -2)
    if rows.shape[-2] > 2:
        rows = rows.astype(complex)
        return floats(np.linalg.eigvalsh(rows @ np.swapaxes(rows, -1, -2).conj())[..., ::-1].clip(0))
    rows = rows.astype(complex) if rows.shape[-2] == 2 else rows
    columns = [rows[..., index] for index in range(rows.shape[-1])]  # NumPy is slow to sum along a short axis
    powers: Any = sum(column.real**2 + column.imag**2 for column in columns)
    if rows.shape[-2] == 1:
        return floats(powers)
    cross: Any = sum(column[..., 0] * column[..., 1].conj() for column in columns)
    middle, gap = (powers[..., 0] + powers[..., 1]) / 2, np.hypot((powers[..., 0] - powers[..., 1]) / 2, np.abs(cross))
    return np.stack([middle + gap, np.maximum(middle - gap, 0)], axis=-1)

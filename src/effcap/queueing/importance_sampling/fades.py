"""Episodes of a law's Gaussian paths, tilted toward fades.

A path is a basis times independent Gaussian coordinates. A part narrows, widens or shifts them along a few directions.
The first parts tilt by e^(−strength × a weighted sum of the frames' energies): over a window, for a fade, or with a
predictor's weights, for a fall that it does not foresee. The later ones are fitted to the episodes that were late.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.base import Channel
from effcap.queueing.importance_sampling.mixture import Mixture
from effcap.support.arrays import Floats, Integers, floats

MOST_COORDINATES = 330
_LENGTHS, _STRENGTHS, _MOST_FITTED, _LEAST_TO_FIT = 9, 9, 12, 25.0
_ENDS, _MARGINS = 8, (1.15, 1.4, 2.0, 4.0)  # of the falls that are not foreseen: where they end, and how deep they are
_OF_THE_STRONGEST = 1 - np.geomspace(0.75, 0.03, _STRENGTHS)
_CAUTION = 1.25  # on a fitted variance: one that is too small would give rare, huge weights


class _Part(NamedTuple):
    """The last two are by variable, component and direction. Both components have one variance."""

    directions: Floats
    variances: Floats
    means: Any


def coordinates_for(channel: Channel, frames: int) -> int:
    """The size of the basis for an episode."""
    return min(frames, math.ceil(math.pi * channel.cycles * frames) + 12)


def _basis(channel: Channel, frames: int) -> Floats:
    """By frame and coordinate. Clarke's correlation is a mean of cosines, which Chebyshev's nodes give exactly."""
    if channel.is_independent:
        return np.eye(frames)
    cycles = channel.cycles
    count = math.ceil(math.pi * cycles * frames / 2) + 6
    phases = (
        2 * math.pi * cycles * np.outer(np.arange(frames), np.cos((np.arange(count) + 0.5) * math.pi / (2 * count)))
    )
    basis = np.hstack([np.cos(phases), np.sin(phases)]) / math.sqrt(count)
    strengths, directions = np.linalg.eigh(basis.T @ basis)
    return floats(basis @ directions[:, strengths > 1e-13 * strengths[-1]])


def _unforeseen_falls(taps: Floats, frames: int, due: int, deadline: float) -> Iterator[Floats]:
    """Weights on the frames' gains that sum to margin × gain − its prediction, over a few frames before `due`."""
    ends = due - np.unique(np.geomspace(1, max(deadline, 1), _ENDS).round().astype(int)) if len(taps) else ()
    for end, length, margin in itertools.product(ends, (1, 3), _MARGINS):
        if end - length + 1 >= len(taps) - 1:
            weights = np.zeros(frames)
            for frame in range(end - length + 1, end + 1):
                weights[frame - np.arange(len(taps))] -= taps
                weights[frame] += margin
            yield weights


class Fades(Mixture):
    """What is tagged falls due before frame `due`. `taps` predict a frame's gain, by lag from 0; there may be none.

    Its values are by (episode, variable, real or imaginary, coordinate). Single precision holds a fade of 100 dB.
    """

    def __init__(self, channel: Channel, frames: int, due: int, deadline: float, taps: Floats) -> None:
        self._basis, (means, variances) = _basis(channel, frames), channel.fading.paths().variables()
        scale = float((np.abs(means) ** 2 + variances).sum())
        shift = channel.fading.paths().direct_doppler * channel.cycles * (not channel.is_independent)
        self._turns = np.exp(2j * math.pi * shift * np.arange(frames))[:, None]
        self._direct = self._turns * means / math.sqrt(scale)  # the line of sight, by frame and variable
        self._means = np.column_stack([means.real, means.imag])[..., None] / math.sqrt(scale)
        self._deviations, self._single_basis = np.sqrt(variances / scale)[:, None, None], np.float32(self._basis)
        lengths = np.unique(np.geomspace(1, max(0.8 * due, 1), _LENGTHS).round().astype(int)).tolist()
        # A fade's backlog lingers, so it may lie many of its own lengths back.
        gaps = [
            (length, gap)
            for length in lengths
            for gap in range(0, min(12 * length, due - length + 1), max(length // 2, 1))
        ]
        gaps += [(1, round(deadline * part)) for part in (0.25, 0.5, 1) if deadline * part < due - 1]
        windows = sorted({(due - gap - length, due - gap) for length, gap in gaps})
        if frames > due:
            windows += [(max(due - length, 0), frames) for length in lengths]
        branches = 1 / float((self._deviations**4).sum() / (self._deviations**2).sum() ** 2)
        strengths = np.geomspace(branches / 2, branches * 10 ** (0.7 + 8 / branches), _STRENGTHS)
        places = np.arange(frames)
        weights = [((first <= places) & (places < last)) / (last - first) for first, last in windows]
        falls = list(_unforeseen_falls(taps, frames, due, deadline))
        self._weights, limits = np.array(weights + falls), np.array([self._strongest(one) for one in falls])
        self._strengths = np.hstack([np.tile(strengths[:, None], len(windows)), np.outer(_OF_THE_STRONGEST, limits)])
        built = list(map(self._tilted, self._weights, self._strengths.T))
        self._parts = [_Part(np.zeros((self._basis.shape[1], 0)), np.ones((1, 1, 0)), np.zeros((1, 2, 0)))]
        self._parts += itertools.chain.from_iterable(zip(*(parts for parts, _ in built), strict=True))
        self._log_scales, self._fixed = np.array([scales for _, scales in built], np.float32).T, len(self._parts)
        self._start(self._fixed)

    def _form(self, weights: Floats) -> tuple[Floats, Floats]:
        """The eigenvalues and eigenvectors of the weighted energy, as a quadratic form in the coordinates."""
        rows = self._basis[weights != 0]
        sizes, directions = np.linalg.eigh(rows.T * weights[weights != 0] @ rows)
        return sizes if weights.min() < 0 else np.maximum(sizes, 0), directions

    def _strongest(self, weights: Floats) -> float:
        """The strength at which a variance would become infinite."""
        return 1 / max(-float(self._form(weights)[0].min() * self._deviations.max() ** 2), 1e-4)

    def _tilted(self, weights: Floats, strengths: Floats) -> tuple[list[_Part], Floats]:
        """The parts for these weights, and the logarithm of each one's mean factor."""
        sizes, directions = self._form(weights)
        centre = self._direct.T * weights @ self._basis @ directions
        centre, direct = np.stack([centre.real, centre.imag], axis=1), weights.sum() * np.sum(self._means**2)
        parts, scales = [], []
        for strength in strengths.tolist():
            variances = 1 / (1 + strength * self._deviations**2 * sizes)
            pulls = -strength * self._deviations * centre
            kept = (np.abs(variances - 1).max(axis=(0, 1)) > 1e-7) | (np.abs(pulls).max(axis=(0, 1)) > 1e-7)
            parts.append(_Part(directions[:, kept], variances[..., kept], (pulls * variances)[..., kept]))
            scales.append(np.log(variances).sum() + np.sum(pulls**2 * variances) - strength * direct)
        return parts, np.array(scales)

    def plain(self, count: int, rng: np.random.Generator) -> Any:
        """Coordinates from the true law."""
        values = rng.standard_normal((count, len(self._means), 2, self._basis.shape[1]), np.float32)
        values *= math.sqrt(0.5)
        return values

    def _sample(self, parts: Integers, rng: np.random.Generator) -> Any:
        values, ends = self.plain(len(parts), rng), np.cumsum(np.bincount(parts)).tolist()
        for part, (first, last) in zip(self._parts[1:], itertools.pairwise(ends), strict=False):
            if last > first:  # a part's episodes lie together until the end, which spares a gather for each
                along = _times(values[first:last], part.directions)
                along *= np.sqrt(part.variances) - 1
                along += part.means
                values[first:last] += _times(along, part.directions.T)
        return values[np.argsort(np.argsort(parts, kind="stable"))]

    def _paths(self, values: Any) -> Any:
        """By (episode, frame, each variable's two components)."""
        return self._single_basis @ values.reshape(len(values), -1, values.shape[-1]).transpose(0, 2, 1)

    def scatter(self, values: Any) -> Any:
        """The paths by (frame, variable), with the episodes end to end."""
        paths = np.ascontiguousarray(self._paths(values)).view(np.complex64)
        paths *= self._turns.conj().astype(np.complex64)  # as seen from the line of sight
        return paths.reshape(-1, len(self._means))

    def log_ratios(self, values: Any) -> Any:
        paths = self._paths(values * np.float32(self._deviations))
        if self._means.any():
            paths += self._direct.astype(np.complex64).view(np.float32)
        squares = floats(np.einsum("stv,stv->st", paths, paths))
        energies = squares @ self._weights.T
        logs = np.zeros((len(values), len(self._parts)), np.float32)
        tilts = energies.astype(np.float32)[:, None] * -self._strengths.astype(np.float32)
        np.subtract(tilts.reshape(len(values), -1), self._log_scales.ravel(), out=logs[:, 1 : self._fixed])
        for index, (directions, variances, means) in enumerate(self._parts[self._fixed :], self._fixed):
            along = _times(values, directions).reshape(len(values), -1)
            logs[:, index] = np.vecdot(along, along) - np.log(variances).sum()
            along -= np.float32(means).ravel()
            logs[:, index] -= np.square(along, out=along) @ np.float32(1 / variances.repeat(2, axis=1)).ravel()
        return logs

    def fit(self, values: Any, shares: Floats) -> None:
        chances, owners = self._fitted(values, shares)
        largest = np.argsort(-chances)[:_MOST_FITTED]
        # Each episode goes to the largest part that explains it, so that few parts have enough episodes each.
        claims = owners[:, largest] + 1e-9 * chances[largest]
        claims = np.column_stack([claims / claims.sum(axis=1, keepdims=True), np.ones(len(claims))]) * shares[:, None]
        fitted = [(part, claim.sum()) for claim in claims.T if (part := self._like(values, claim)) is not None]
        kept = self._fixed + np.flatnonzero(chances[self._fixed :] > 0.03)
        self._parts = [
            *self._parts[: self._fixed],
            *(self._parts[index] for index in kept),
            *(one for one, _ in fitted),
        ]
        new = np.array([claim for _, claim in fitted])
        self._keep(np.concatenate([chances[: self._fixed], chances[kept], new / max(new.sum(), 1e-300)]))

    def _like(self, values: Any, shares: Floats) -> _Part | None:
        """The Gaussian that is most like these episodes, in the directions where they stand out from chance."""
        count = shares.sum() ** 2 / max(shares @ shares, 1e-300)
        if count < _LEAST_TO_FIT:
            return None
        used = shares > 1e-3 * shares.sum() / count
        values, shares = floats(values[used]), shares[used] / shares[used].sum()
        powers = self._deviations.ravel() ** 2 / (self._deviations**2).sum()
        rows = (values * np.sqrt(np.outer(shares, powers))[..., None, None]).reshape(-1, values.shape[-1])
        sizes, directions = np.linalg.eigh(rows.T @ rows)
        chance = math.sqrt(len(sizes) * float(powers @ powers) / (2 * count))
        directions = directions[:, (sizes < 0.8 * max(1 - chance, 0.3) ** 2) | (sizes > 1.1 * (1 + chance) ** 2)]
        along = _times(values, directions)
        means = np.tensordot(shares, along, 1) * self._means.any(axis=1, keepdims=True)
        variances = np.tensordot(shares, (along - means) ** 2, 1).sum(axis=1, keepdims=True)
        # A variable that hardly differs from the truth keeps to it, since a noisy fit to many would spoil the weights.
        is_plain = np.abs(np.log(variances)) < 2.5 / math.sqrt(count)
        variances = np.where(
            is_plain,
            1.0,
            np.where(variances < 1, np.minimum(variances * _CAUTION ** len(powers) ** -0.5, 1), variances),
        )
        return _Part(directions, variances, means) if directions.size else None


def _times(values: Any, matrix: Floats) -> Any:
    return (values.reshape(-1, values.shape[-1]) @ matrix.astype(values.dtype)).reshape(*values.shape[:-1], -1)

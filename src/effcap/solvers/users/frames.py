"""The frames over which several users' means are taken: all of them, a lattice rule, or quasi-random ones."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from effcap.fading.base import Fading
from effcap.fading.trace import Trace
from effcap.support.arrays import Floats, floats
from effcap.support.errors import InputError

EXACT, QUADRATURE, DRAWN = "exact sums", "quadrature", "quasi-random frames"
REPLICATES = 8
"""Drawn frames are this many equal, independent sets."""

_FIBONACCI = ((233, 144), (987, 610), (4181, 2584), (17711, 10946), (75025, 46368), (317811, 196418))
_MOST_EXACT, _FEW = 1 << 19, 2048  # gains that are summed exactly; and frames for a first answer
_MOST_STATES_BESIDE = {1: 256, 2: 12}  # the joint states that can go with so many densities
_DRAWN_GAINS = 1 << 18
_LOG_ODDS = np.sinh(np.linspace(math.asinh(-600), math.asinh(36), 2400))
_WIDTHS, _LOG_DENSITY = np.diff(_LOG_ODDS), -np.logaddexp(0, _LOG_ODDS) - np.logaddexp(0, -_LOG_ODDS)


class Frames(NamedTuple):
    """By (frame, user). Each user's probabilities add up to 1."""

    gains: Floats
    probabilities: Floats


class _States(NamedTuple):
    """Finitely many joint gains of some users."""

    users: list[int]
    gains: Floats
    shares: Floats


def _density_nodes(law: Fading, log_cutoff: float, uniforms: Floats, dimensions: int) -> tuple[Floats, Floats]:
    """Gains and their weights, by importance sampling of x = ln(P(below) / P(above)).

    The nodes follow three tempered densities: the law's own; that times 1 / (z + cutoff), which is where a strict θ
    spends its power; and its part above the cutoff, which is all that a low SNR uses.
    """
    with np.errstate(divide="ignore"):
        above = np.log(law.quantiles(_LOG_ODDS)) - min(max(log_cutoff, -1e3), 700)
    logs = _LOG_DENSITY - np.array(
        [np.zeros(len(above)), np.logaddexp(0, above), np.logaddexp(0, -4 * above.clip(-50))]
    )
    logs -= logs.max(axis=1, keepdims=True)
    if logs[1, 0] > -12:
        raise InputError(f"theta is so large that on {law.name} the fades that matter are rarer than 1e-260", "theta")
    parts, tails = np.exp(logs / (1 + 2 / max(dimensions, 2))), min(0.5 / dimensions, 0.25)
    density = np.array([1 - 1.4 * tails, tails, 0.4 * tails]) / (parts[:, 1:] @ _WIDTHS) @ parts
    below = np.append(0, np.cumsum((density[1:] + density[:-1]) * _WIDTHS))
    x = np.interp(uniforms * below[-1], below, _LOG_ODDS)
    return law.quantiles(x), np.exp(np.interp(x, _LOG_ODDS, _LOG_DENSITY - np.log(density + 1e-300)))


def _state_nodes(states: _States, uniforms: Floats, dimensions: int) -> tuple[Floats, Floats]:
    """Likewise, with rare states drawn more often."""
    order = np.argsort(states.gains[:, 0], kind="stable")
    tempered = states.shares[order] ** (dimensions / (dimensions + 2))
    chosen = np.searchsorted(np.cumsum(tempered), uniforms * tempered.sum()).clip(0, len(order) - 1)
    return states.gains[order[chosen]], states.shares[order[chosen]] / tempered[chosen]


def _joined(first: _States, second: _States) -> _States:
    gains = np.repeat(first.gains, len(second.gains), axis=0), np.tile(second.gains, (len(first.gains), 1))
    return _States(first.users + second.users, np.hstack(gains), np.outer(first.shares, second.shares).ravel())


def aligned_traces(fadings: Sequence[Fading]) -> list[int]:
    """The users whose traces are taken frame by frame."""
    traces = [user for user, law in enumerate(fadings) if isinstance(law, Trace)]
    return traces if len({len(fadings[user].gains) for user in traces}) == 1 else []  # type: ignore[attr-defined]


class JointLaw:
    """The users' gains together. If they `are_apart`, no user's rate depends on another's gain."""

    def __init__(self, fadings: Sequence[Fading], are_apart: bool = False) -> None:
        self._fadings, self._finite, aligned = fadings, list[_States](), aligned_traces(fadings)
        self._apart = [JointLaw([law]) for law in fadings] if are_apart else []
        if aligned:
            gains = np.column_stack([fadings[user].gains for user in aligned])  # type: ignore[attr-defined]
            self._finite.append(_States(aligned, gains, np.full(len(gains), 1 / len(gains))))
        self._densities = []
        for user, law in enumerate(fadings):
            if user not in aligned and (states := law.finite_states()) is not None:
                occurs = states.shares > 0
                self._finite.append(_States([user], states.gains[occurs, None], states.shares[occurs]))
            elif user not in aligned:
                self._densities.append(user)
        count, dimensions = math.prod(len(one.shares) for one in self._finite), len(self._densities)
        self.method, self.can_tie = DRAWN, len(fadings) - dimensions > 1
        if not dimensions and (count * len(fadings) <= _MOST_EXACT or len(self._finite) == 1):
            self.method = EXACT
        elif dimensions and (are_apart or count <= _MOST_STATES_BESIDE.get(dimensions, 0)):
            self.method = QUADRATURE
        elif are_apart:
            self.method = EXACT
        self.levels = len(_FIBONACCI) - (count > 4 and not are_apart) if self.method == QUADRATURE else 2
        """Of refinement."""

    def frames(self, level: int, log_cutoffs: Floats) -> Frames:
        """More of them at each level. Each user's nodes suit a policy that is silent below its cutoff gain."""
        if self._apart:
            parts = [law.frames(level, log_cutoffs[[user]]) for user, law in enumerate(self._apart)]
            length = max(len(part.gains) for part in parts)
            padded = ([np.pad(one, ((0, length - len(one)), (0, 0))) for one in part] for part in parts)
            return Frames(*map(np.hstack, zip(*padded, strict=True)))
        joint = self._drawn(level, log_cutoffs) if self.method == DRAWN else self._summed(level, log_cutoffs)
        gains = np.ascontiguousarray(joint.gains[:, np.argsort(joint.users)])
        return Frames(gains, np.repeat(joint.shares[:, None] / joint.shares.sum(), gains.shape[1], axis=1))

    def _summed(self, level: int, log_cutoffs: Floats) -> _States:
        parts = self._finite
        if self._densities:
            count, stride = _FIBONACCI[level]
            uniforms = (np.outer([1, stride], np.arange(count)) % count + 0.5) / count
            nodes = [
                _density_nodes(self._fadings[user], log_cutoffs[user], own, 2)
                for user, own in zip(self._densities, uniforms, strict=False)
            ]
            gains, weights = map(np.column_stack, zip(*nodes, strict=True))
            parts = [*parts, _States(self._densities, gains, floats(weights.prod(axis=1)))]
        joint = parts[0]
        for part in parts[1:]:
            joint = _joined(joint, part)
        if level or self._densities or len(joint.shares) <= _FEW:
            return joint
        kept = np.random.default_rng(0).choice(len(joint.shares), _FEW, p=joint.shares / joint.shares.sum())
        return _States(joint.users, joint.gains[kept], np.ones(_FEW))

    def _drawn(self, level: int, log_cutoffs: Floats) -> _States:
        from scipy.stats import qmc

        dimensions = len(self._finite) + len(self._densities)
        power = int(math.log2(_DRAWN_GAINS / len(self._fadings) / REPLICATES)) if level else 7
        sets = [qmc.Sobol(dimensions, seed=seed).random_base2(power) for seed in range(REPLICATES)]
        columns = iter(np.concatenate(sets).T + 2.0**-31)
        nodes = [_state_nodes(states, next(columns), dimensions) for states in self._finite]
        nodes += [
            _density_nodes(self._fadings[one], log_cutoffs[one], next(columns), dimensions) for one in self._densities
        ]
        users = [user for states in self._finite for user in states.users] + self._densities
        gains, weights = map(np.column_stack, zip(*nodes, strict=True))
        return _States(users, gains, floats(weights.prod(axis=1)))

"""The boundary of two users' region of effective capacities."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from effcap.solvers.users.multipliers import Optimum, optimum
from effcap.solvers.users.solve import capacities_of, shared
from effcap.solvers.users.user import User
from effcap.support import options, progress
from effcap.support.arrays import Floats, floats, read_only
from effcap.support.display import Displayed, Figure, Grid, grid, jsonable
from effcap.support.errors import InputError, warn

_NEAR = 0.5  # radians between two weights, within which their optima give a start
_LEAST_WEIGHT = 1e-5  # at the ends, so that a user still takes what costs the other nothing


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CapacityRegion(Displayed):
    """Points on the boundary, from the first user's greatest capacity to the second's."""

    users: tuple[User, ...]
    access: str
    direction: str
    snr_db: float | None
    """A downlink's budget."""
    tb: float
    effective_capacity: Floats
    """By (point, user), in bit/s/Hz."""
    weights: Floats
    """By (point, user): those whose sum each point maximises."""
    warnings: tuple[str, ...]

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("access", "Access"),
        Figure("direction", "Direction"),
        Figure("snr_db", "Total power", "dB"),
        *(Figure(name, None) for name in ("tb", "effective_capacity", "weights", "warnings")),
    )

    def _columns(self) -> Mapping[str, Any]:
        names = ("weights", "effective_capacity")
        return {f"{name}_{user}": getattr(self, name)[:, user] for name in names for user in (0, 1)}

    def _grids(self) -> list[Grid]:
        heads = ["Weight of user 0", *(f"Capacity of user {user} (bit/s/Hz)" for user in (0, 1))]
        return [grid(heads, np.column_stack([self.weights[:, 0], self.effective_capacity]).round(4).tolist())]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"users": jsonable([vars(user) for user in self.users])}


def _weights(angle: float) -> Floats:
    weights = np.maximum([math.cos(angle), math.sin(angle)], _LEAST_WEIGHT)
    return floats(weights / weights.sum())


def _between(first: Optimum, second: Optimum, part: float) -> Optimum:
    """A start for the point that is this `part` of the way."""
    x = first.point.x + part * (second.point.x - first.point.x)
    finer = max(first, second, key=lambda one: one.level)
    return finer._replace(point=finer.point._replace(x=x))


def capacity_region(
    users: Sequence[User], *, access: str = "tdma", snr_db: float | None = None, points: int = 33, tb: float = 1
) -> CapacityRegion:
    """The pairs of effective capacities that two users can have at best. Their own weights play no part.

    The arguments are those of `solve_users`. Each new point splits the chord that could lie farthest inside the
    boundary, so the `points` gather where it bends.

    >>> pair = [User("gaussian", "awgn", theta=0, snr_db=0)] * 2
    >>> capacity_region(pair, access="noma", points=2).effective_capacity.round(3)
    array([[1.   , 0.585],
           [0.585, 1.   ]])
    """
    band, count = shared(users, access, snr_db, tb), options.REGION_POINTS.checked(points)
    if len(band.users) != 2 or band.seeks_power:
        raise InputError("a capacity region is for two users, with budgets and not capacities", "users")
    angles, found = [0.0, math.pi / 2], list[Optimum]()
    with progress.task("tracing the region", count) as task:
        found += [optimum(band.problem(_weights(angle))) for angle in angles]
        while len(found) < count:
            chords, turns = np.diff([capacities_of(one) for one in found], axis=0), np.diff(angles)
            place = int(np.argmax(turns * (np.hypot(*chords.T) + 1e-6 * np.abs(chords).sum() + 1e-300)))
            normal = math.atan2(-chords[place, 0], chords[place, 1])
            angle = float(np.clip(normal, angles[place] + 0.2 * turns[place], angles[place + 1] - 0.2 * turns[place]))
            near, turn = _between(found[place], found[place + 1], (angle - angles[place]) / turns[place]), turns[place]
            angles.insert(place + 1, angle)
            found.insert(place + 1, optimum(band.problem(_weights(angle)), near if turn < _NEAR else None))
            task.advance()
    for text in (warnings := band.warnings()):
        warn(text)
    return CapacityRegion(
        users=band.users,
        access=band.access.name,
        direction="uplink" if band.access.is_uplink else "downlink",
        snr_db=band.snr_db,
        tb=band.tb,
        effective_capacity=read_only(np.array([capacities_of(one) for one in found])),
        weights=read_only(np.array([_weights(angle) for angle in angles])),
        warnings=tuple(warnings),
    )

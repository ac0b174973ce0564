"""The result of solving for several users."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from effcap.solvers.users.frames import EXACT, QUADRATURE
from effcap.solvers.users.policy import UsersPolicy
from effcap.solvers.users.tables import Allocation
from effcap.solvers.users.user import User
from effcap.support.arrays import Floats
from effcap.support.checks import NON_NEGATIVE, reals
from effcap.support.display import Displayed, Figure, Grid, grid, jsonable
from effcap.support.errors import InputError

_BY_USER = ("effective_capacity", "mean_rate", "average_power")


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UsersSolution(Displayed):
    """Several users' policy and its figures. Rates are in bit/s/Hz of the whole band, and powers over the noise."""

    users: tuple[User, ...]
    access: str
    direction: str
    """`"downlink"` or `"uplink"`."""
    tb: float
    effective_capacity: Floats
    """By user, as are the next two."""
    mean_rate: Floats
    average_power: Floats
    weighted_sum: float
    snr_db: float
    """Of the total power."""
    method: str
    """How the means were taken."""
    standard_error: float | None
    """Where frames had to be drawn: of `weighted_sum`, or of `snr_db` if that was sought."""
    capacity_error: Floats | None
    """Likewise, of each user's capacity."""
    warnings: tuple[str, ...]
    _policy: UsersPolicy

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("weighted_sum", "Weighted sum", "bit/s/Hz"),
        Figure("snr_db", "Total power", "dB"),
        Figure("standard_error", "Standard error", digits=2),
        Figure("access", "Access"),
        Figure("direction", "Direction"),
        Figure("tb", "Frame length TB", "symbols"),
        Figure("method", "Means from"),
        *(Figure(name, None) for name in (*_BY_USER, "capacity_error", "warnings")),
    )

    def _allocation(self, gains: ArrayLike) -> Allocation:
        array = np.asarray(reals("gains", gains, NON_NEGATIVE))
        if array.shape[-1:] != (len(self.users),):
            raise InputError(f"gains has the shape {array.shape}; its last axis must be the {len(self.users)} users")
        found = self._policy.allocation(array.reshape(-1, len(self.users)))
        return Allocation(*(one.reshape(array.shape) for one in found))

    def power(self, gains: ArrayLike) -> Floats:
        """Each user's mean power over a frame with these gains. The last axis is the user."""
        return self._allocation(gains).powers

    def share(self, gains: ArrayLike) -> Floats:
        """Each user's share of that frame's time. With NOMA it is 1."""
        return self._allocation(gains).shares

    def rate(self, gains: ArrayLike) -> Floats:
        """Each user's bit/s/Hz in that frame."""
        return self._allocation(gains).rates / math.log(2)

    def _given(self) -> dict[str, list[Any]]:
        return {name: [getattr(user, name) for user in self.users] for name in ("signal", "fading", "theta", "weight")}

    def _columns(self) -> Mapping[str, Any]:
        return jsonable(self._given()) | {name: getattr(self, name) for name in _BY_USER}  # type: ignore[no-any-return]

    @property
    def _known_digits(self) -> int:
        return 6 if self.method == EXACT else 4

    def _rows(self) -> list[tuple[str, str]]:
        rows = super()._rows()
        return rows if self.users[0].capacity is None else rows[1:]

    def _grids(self) -> list[Grid]:
        heads = ["User", "Signal", "Fading", "Theta", "Weight", "Capacity (bit/s/Hz)", "Mean rate", "Average power"]
        digits = {EXACT: 6, QUADRATURE: 4}.get(self.method, 3)
        columns = [range(len(self.users)), *self._given().values(), *(getattr(self, name) for name in _BY_USER)]
        return [grid(heads, zip(*columns, strict=True), digits)]

    def _remarks(self) -> list[str]:
        return ["NOMA counts the layers that are not yet cancelled as Gaussian noise."] * (self.access == "noma")

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"users": jsonable([vars(user) for user in self.users])}


def policy_of_users(solution: UsersSolution) -> UsersPolicy:
    """The policy whose figures these are."""
    return solution._policy

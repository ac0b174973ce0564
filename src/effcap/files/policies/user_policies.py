"""Several users' policy as JSON: the users, and the multipliers that give each frame's powers and shares."""

import math
from typing import Any

import numpy as np

from effcap.files.policies.parts import described, header, rebuilt
from effcap.solvers.users.policy import Access, UsersPolicy
from effcap.solvers.users.result import UsersSolution, policy_of_users
from effcap.solvers.users.tables import Multipliers
from effcap.solvers.users.user import User, checked_users
from effcap.support import options
from effcap.support.arrays import Floats
from effcap.support.checks import FINITE, NON_NEGATIVE, POSITIVE, Range, real, reals
from effcap.support.errors import InputError
from effcap.support.names import choose

LOOKUP = "users"
_GIVEN, _BY_USER = ("theta", "weight", "snr_db", "capacity"), ("effective_capacity", "mean_rate", "average_power")
_ALLOWED = Range(-math.inf, 1e300, "finite or -inf"), FINITE, POSITIVE


def users_document(solution: UsersSolution) -> dict[str, Any]:
    """Stored files depend on these keys."""
    users = [
        described(user.signal, user.fading) | {name: getattr(user, name) for name in _GIVEN} for user in solution.users
    ]
    multipliers = policy_of_users(solution).multipliers
    version = {"format_version": 3, "lookup": LOOKUP}
    return header(None) | version | solution.to_dict() | {"users": users, "multipliers": multipliers}


def users_from(document: dict[str, Any]) -> UsersSolution:
    """The reverse of `users_document`."""
    users = checked_users([User(*rebuilt(one), **{name: one[name] for name in _GIVEN}) for one in document["users"]])

    def by_user(table: dict[str, Any], name: str, allowed: Range = NON_NEGATIVE) -> Floats:
        if (values := np.asarray(reals(name, [float(one) for one in table[name]], allowed))).shape != (len(users),):
            raise InputError(f"its {name} needs a value for each of the {len(users)} users")
        return values

    stored, direction = document["multipliers"], choose("direction", document["direction"], options.DIRECTION.choices)
    logs, prices, betas = (by_user(stored, *pair) for pair in zip(Multipliers._fields, _ALLOWED, strict=False))
    access = Access(options.ACCESS.parse(document["access"]), [user.signal for user in users], direction == "uplink")
    is_drawn = document["standard_error"] is not None
    figures: dict[str, Any] = {name: by_user(document, name) for name in _BY_USER}
    figures |= {name: real(name, document[name], FINITE) for name in ("weighted_sum", "snr_db")}
    return UsersSolution(
        **figures,
        users=users,
        access=access.name,
        direction=direction,
        tb=options.TB.checked(document["tb"]),
        method=str(document["method"]),
        standard_error=float(document["standard_error"]) if is_drawn else None,
        capacity_error=by_user(document, "capacity_error") if is_drawn else None,
        warnings=tuple(map(str, document["warnings"])),
        _policy=UsersPolicy(
            access, Multipliers(logs, prices, betas, real("tie_width", stored["tie_width"], NON_NEGATIVE))
        ),
    )

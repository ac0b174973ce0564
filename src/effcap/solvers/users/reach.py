"""Which capacities any power can give."""

import math
from collections.abc import Sequence

import numpy as np

from effcap.solvers.users.policy import Access
from effcap.solvers.users.user import User
from effcap.support.arrays import Floats
from effcap.support.display import rounded_down
from effcap.support.errors import InfeasibleError

_MOST_NATS = 400.0  # in all: beyond it the power overflows


def require_reachable(users: Sequence[User], access: Access, targets: Floats, betas: Floats) -> None:
    """Refuse targets, in nats, that are out of reach.

    A user whose gain is 0 with the chance p needs the steady rate r in its other frames, where
    p + (1 − p)·e^(−β·r) = e^(−β·target). That takes r / I(∞) of the time.
    """
    from scipy.optimize import brentq

    dead, betas = np.array([user.fading.marginal.zero_mass for user in users]), np.maximum(betas, 1e-12)
    ceilings = np.minimum(access.rates.ceilings, _MOST_NATS)

    def load(scale: float) -> float:
        with np.errstate(all="ignore"):
            rates = np.where(
                dead > 0, -np.log1p(np.expm1(-betas * targets * scale) / (1 - dead)) / betas, targets * scale
            )
        shares = np.nan_to_num(rates, nan=1e9, posinf=1e9) / ceilings
        if access.name == "tdma":  # a user may borrow the frames in which the others have no gain
            return float(max(shares.max(), shares @ (1 - dead) / (1 - dead.prod())))
        return float(
            max(
                shares.max() * (len(users) if access.name == "fixed" else 1), shares.sum() * ceilings.min() / _MOST_NATS
            )
        )

    if load(1.0) >= 1 - 1e-9:
        scale = brentq(lambda one: load(one) - (1 - 1e-9), 0, 1)
        most = ", ".join(rounded_down(0.9999 * scale * target / math.log(2), 3) for target in targets)
        raise InfeasibleError(
            f"with {access.name}, no power gives these capacities. In the same ratio, they can be at most {most} "
            f"bit/s/Hz"
        )

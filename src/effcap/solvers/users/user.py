"""One of several users."""

import dataclasses
import reprlib
from collections.abc import Sequence
from typing import Any

from effcap.channels.names import FadingLike, as_fading
from effcap.fading.base import Fading
from effcap.signals.base import Signal
from effcap.signals.error_curves import ErrorCurves
from effcap.signals.registry import SignalLike, as_signal
from effcap.support import options
from effcap.support.errors import InputError

MOST_USERS = 16


@dataclasses.dataclass(frozen=True, init=False)
class User:
    """A user's signal, fading and QoS exponent, for `solve_users`.

    Args:
        signal: A signal or its name. Its rate must be concave in the SNR.
        fading: A law of one gain, whose mean is the user's path gain; or a trace.
        theta: The QoS exponent per bit, from 0.
        weight: Of its effective capacity in the sum.
        snr_db: In an uplink, its own budget, in dB over the noise power.
        capacity: To find a downlink's least power: what it must get, in bit/s/Hz of the whole band.
    """

    signal: Signal
    fading: Fading
    theta: float
    weight: float
    snr_db: float | None
    capacity: float | None

    def __init__(
        self,
        signal: SignalLike,
        fading: FadingLike,
        *,
        theta: float,
        weight: float = 1,
        snr_db: float | None = None,
        capacity: float | None = None,
    ) -> None:
        sent, law = as_signal(signal), as_fading(fading)
        if isinstance(sent, ErrorCurves) or not sent.curve.concave:
            raise InputError(
                f"the rate of {sent.name} is not concave in the SNR, so with several users the problem is not convex; "
                "use a constellation or gaussian",
                "signal",
            )
        if law.shape is not None or (law.has_memory and not law.is_measured):
            kind = "sub-channels" if law.shape else "memory"
            raise InputError(f"{law.name} has {kind}, and a user has one gain in each independent frame", "fading")
        vars(self).update(
            signal=sent,
            fading=law,
            theta=options.USER_THETA.checked(theta),
            weight=options.WEIGHT.checked(weight),
            snr_db=None if snr_db is None else options.SNR.checked(snr_db),
            capacity=None if capacity is None else options.USER_CAPACITY.checked(capacity),
        )

    @property
    def name(self) -> str:
        """A short description."""
        return f"{self.signal.name} on {self.fading.name} at theta={self.theta:g}"


def checked_users(users: Any) -> tuple[User, ...]:
    """The argument `users`."""
    if not isinstance(users, Sequence) or not users or not all(isinstance(one, User) for one in users):
        raise InputError(f"users is {reprlib.repr(users)}; it must be a list of User objects", "users")
    if len(users) > MOST_USERS:
        raise InputError(f"there are {len(users)} users, and the most is {MOST_USERS}; for more, use a cell", "users")
    return tuple(users)

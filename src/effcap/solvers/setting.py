"""The checked arguments that every question about a policy shares."""

import math
from typing import Any, NamedTuple

import numpy as np

from effcap.channels.knowledge import PERFECT, Knowledge, as_knowledge
from effcap.channels.names import FadingLike, as_fading
from effcap.fading.base import Fading
from effcap.phy.receiver import Receiver
from effcap.signals.base import Signal
from effcap.signals.error_curves import ErrorCurves
from effcap.signals.registry import SignalLike, as_signal
from effcap.support.arrays import Values
from effcap.support.display import show
from effcap.support.errors import InputError, warn
from effcap.support.names import choose
from effcap.support.options import ALLOCATION, HARQ, PEAK, TB, THETA
from effcap.support.threads import worker_count

NATS_PER_DB = math.log(10) / 10
LN2 = math.log(2)

_GREATEST_EXPONENT = 1e12  # beyond it, ln(cutoff) has no digits left for the gain


class Setting(NamedTuple):
    """Numbers are floats, or arrays that broadcast to `shape`."""

    signal: Signal
    fading: Fading
    theta: Values
    tb: Values
    peak_db: Values
    shape: tuple[int, ...]
    record: bool
    workers: int | None
    is_equal: bool = False
    """Whether a frame's sub-channels all get the same power."""
    knowledge: Knowledge = PERFECT
    harq: int = 1

    @property
    def adapts_mcs(self) -> bool:
        """Whether the policy must choose its rate as well as its power, and so its losses."""
        return not self.knowledge.is_perfect or self.harq > 1 or isinstance(self.signal, ErrorCurves)

    def knowing(self, knowledge: Any, harq: Any) -> "Setting":
        """The setting with this knowledge and this many tries. It comes before `sharing`."""
        if type(harq) is int and harq == 1 and isinstance(knowledge, str) and knowledge == "perfect":
            return self
        known, tries = as_knowledge(knowledge), HARQ.checked(harq)
        if known.is_report:
            raise InputError(
                f"{known.name} is for a design or a simulation, whose frames have a length; to solve, use "
                "estimate:correlation=0.9, or on a chain stale:frames=2",
                "knowledge",
            )
        Receiver(self.signal, tries).require_losses(known.is_perfect)
        return self._replace(knowledge=known, harq=tries)

    def sharing(self, allocation: str, policy: str = "optimal") -> "Setting":
        """The setting under this `allocation`. Constant power is always equal."""
        if allocation == "optimal" and policy != "constant" and self.knowledge is PERFECT:
            return self
        fading, is_equal = allocated(self.fading, allocation, policy, self.knowledge)
        return self._replace(fading=fading, is_equal=is_equal)

    @property
    def beta(self) -> Values:
        """θ·T·B / ln 2: the QoS exponent per nat of one symbol's rate."""
        return self.theta * self.tb / LN2

    def point(self, index: tuple[int, ...]) -> "Setting":
        """The setting of one point."""
        theta, tb, peak_db = (self.at(value, index) for value in (self.theta, self.tb, self.peak_db))
        return self._replace(theta=theta, tb=tb, peak_db=peak_db, shape=())

    def at(self, value: Values, index: tuple[int, ...]) -> Values:
        """One point of an argument that broadcasts to `shape`."""
        return None if value is None else np.broadcast_to(value, self.shape)[index].item()

    @property
    def log_peak(self) -> Values:
        """The natural logarithm of the cap."""
        return math.inf if self.peak_db is None else self.peak_db * NATS_PER_DB


def check_setting(
    signal: SignalLike,
    fading: FadingLike,
    theta: Any,
    tb: Any,
    peak_db: Any,
    errors: str,
    workers: int | None,
    **others: Values,
) -> Setting:
    """Check the arguments. `others` are already checked, and only have to broadcast with the rest."""
    theta, tb = THETA.checked_array(theta), TB.checked_array(tb)
    if peak_db is not None:
        peak_db = PEAK.checked_array(peak_db)
    shape = _common_shape(dict(others, theta=theta, tb=tb, peak_db=peak_db))
    excessive = (theta > _GREATEST_EXPONENT / tb) & (theta < math.inf)
    if excessive.any() if isinstance(excessive, np.ndarray) else excessive:
        worst = np.max(theta * tb, where=excessive, initial=0)
        raise InputError(f"theta * tb is {worst:g}; it must be at most {_GREATEST_EXPONENT:g}, or use theta=inf")
    signal = as_signal(signal)
    if signal.codeword_length is not None and np.any(tb != signal.codeword_length):
        raise InputError(
            f"tb is {show(tb)}, but a frame of {signal.name} carries one codeword; pass tb={signal.codeword_length}"
        )
    return Setting(
        signal,
        as_fading(fading),
        theta,
        tb,
        peak_db,
        shape,
        choose("errors", errors, ("raise", "record")) == "record",
        None if workers is None else worker_count(workers),
    )


def _common_shape(values: dict[str, Values]) -> tuple[int, ...]:
    shapes = {name: value.shape for name, value in values.items() if isinstance(value, np.ndarray)}
    try:
        return np.broadcast_shapes(*shapes.values()) if shapes else ()
    except ValueError:
        listing = ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise InputError(f"the arguments do not broadcast: {listing}. For a grid, use x[:, None]") from None


def allocated(fading: Fading, allocation: str, policy: str, knowledge: Knowledge) -> tuple[Fading, bool]:
    """The fading that a transmitter sees under this allocation, and whether the allocation is equal.

    It is equal at constant power, and where the gains by which it would be shared are not known.
    """
    is_asked = ALLOCATION.parse(allocation) == "equal"
    is_equal = is_asked or policy == "constant" or not knowledge.is_perfect
    seen = fading.at_equal_power() if is_equal else fading
    if is_asked and seen.shape is None and seen.gain_scale == 1:
        warn(f"--allocation has no effect on {fading.name}, whose frames have one gain")
    return seen, is_equal

"""Everything about a cell but its users, checked."""

import functools
import math
import types
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from effcap.cell.geometry import Geometry
from effcap.cell.schedulers import SCHEDULERS
from effcap.cell.state import EQUAL, FRACTIONAL, LEAST
from effcap.channels.base import Channel
from effcap.channels.choice import channel_of
from effcap.channels.doppler import Doppler
from effcap.channels.informed import informed, mean_level
from effcap.channels.interpolated import Interpolated, coarse_doppler
from effcap.channels.knowledge import Knowledge
from effcap.engine.scenario import TUNING, stream
from effcap.fading.base import Fading
from effcap.phy.receiver import Receiver
from effcap.support import units
from effcap.support.checks import DECIBELS, PROBABILITY, real
from effcap.support.errors import InputError, about
from effcap.support.names import choose, option, parse_options
from effcap.traffic.base import Traffic
from effcap.traffic.tdd import Tdd

_MOST_FRAMES, _LEAST_FRAMES, _GAINS_IN_A_BLOCK = 10_000, 1000, 1 << 15  # that a user draws at once
_PILOT_FADES = 2000

_coarse = functools.lru_cache(maxsize=8)(coarse_doppler)


class PowerControl(NamedTuple):
    """Fractional control aims at the SINR `alpha`·`target_db` + (1 − `alpha`)·geometry, in dB."""

    kind: int = EQUAL
    target_db: float = 15.0
    alpha: float = 0.8
    eagerness: float = math.inf

    @property
    def name(self) -> str | None:
        """As it is typed."""
        return {FRACTIONAL: f"fractional:target={self.target_db:g}dB,alpha={self.alpha:g}", LEAST: "least"}.get(
            self.kind
        )


@about("power_control")
def power_control_of(name: Any, direction: str) -> PowerControl:
    """The argument `power_control`."""
    if direction == "downlink":
        if name is not None:
            raise InputError(
                f"a downlink has the same power on every block; {option('power_control')} is for an uplink"
            )
        return PowerControl()
    kinds = {"fractional": FRACTIONAL, "least": LEAST}
    name = "fractional" if name is None else str(name)
    control = PowerControl(kinds[choose("power_control", name.partition(":")[0], kinds)])
    given = parse_options(name, ("target", "alpha") if control.kind == FRACTIONAL else ())
    target_db = real(
        "target", units.quantity("target", given.get("target", control.target_db), units.DECIBELS), DECIBELS
    )
    alpha = real("alpha", units.quantity("alpha", given.get("alpha", control.alpha), units.FRACTION), PROBABILITY)
    return control._replace(target_db=target_db, alpha=alpha)


def scheduler_of(scheduler: Any) -> str | Callable[..., float]:
    """The argument `scheduler`."""
    return scheduler if isinstance(scheduler, types.FunctionType) else choose("scheduler", scheduler, SCHEDULERS)


class CellModel(NamedTuple):
    """`deadline` is in frames, and `frame` in seconds."""

    receiver: Receiver
    fading: Fading
    doppler: float | None
    knowledge: Knowledge
    traffic: Traffic
    deadline: float
    violation: float
    drop_late: bool
    symbols: float
    frame: float
    blocks: int
    tdd: Tdd
    geometry: Geometry
    scheduler: str | Callable[..., float]
    control: PowerControl
    target_bler: float = 0.0
    """The outer loop's, or 0 if nothing can be lost."""
    offset_db: float = 0.0
    """Where that loop starts."""

    def channel(self, rng: np.random.Generator) -> Channel:
        """One user's, as it is seen."""
        frames = int(np.clip(_GAINS_IN_A_BLOCK // math.prod(self.fading.shape or ()), _LEAST_FRAMES, _MOST_FRAMES))
        truth: Channel
        if self.doppler is None:
            truth = channel_of(self.fading)
            truth.block = frames
        elif self.knowledge.is_estimate:  # its error is drawn with the scatter, frame by frame
            truth = Doppler(self.fading, self.doppler, self.frame)
        else:
            truth = Interpolated(*_coarse(self.fading, self.doppler, self.frame), frames, rng)
        return informed(truth, self.knowledge, self.frame)

    def with_outer_loop(self, target_bler: float | None) -> "CellModel":
        """If frames can be lost. By default its target lets the attempts that fit in a deadline, up to 3, meet ours."""
        if self.knowledge.is_perfect and not self.receiver.has_curves:
            return self
        usable = self.deadline * min(float(np.mean(self.tdd.shares > 0)), 1 / self.receiver.round_trip)
        target_bler = target_bler or min(0.1, (self.violation / 3) ** (1 / float(np.clip(usable // 1.5, 1, 3))))
        channel, errors_db = self.channel(rng := stream(0, TUNING, 0)), list[Any]()
        while len(errors_db) * channel.block < min(_PILOT_FADES * channel.memory, 64 * channel.block):
            frames = channel.frames(len(errors_db), rng)
            seen, true = (mean_level(one) + 1e-30 for one in (channel.as_seen(frames).gains, frames.gains))
            errors_db.append(10 * np.log10(seen / true))
        return self._replace(
            target_bler=target_bler, offset_db=float(np.quantile(errors_db, 1 - target_bler).clip(-20, 20))
        )

"""Plays a design on the user's own gains, frame by frame."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.fading.base import Fading
from effcap.policies.base import GainPolicy
from effcap.policies.frame_policy import as_frames
from effcap.queueing.changes import Changes, scenario_for
from effcap.queueing.feedback import Feedback
from effcap.queueing.queue import net_arrivals
from effcap.queueing.scenario import SIMULATION, TRAFFIC, Plan, Scenario, stream
from effcap.queueing.transmitter import Transmitter
from effcap.support import options
from effcap.support.arrays import Booleans, Floats, Integers, read_only
from effcap.support.checks import NON_NEGATIVE, reals, vector
from effcap.support.display import Displayed, Figure
from effcap.support.errors import InputError
from effcap.traffic.trace import PacketTrace, PlayedOnce

_ROUNDING = 1 + 1e-9  # the bits sent over the bits needed, so that a queue with other rounding is on time too


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Playback(Displayed):
    """What happened in each frame."""

    gains: Floats
    power: Floats
    """In units of the noise power, and shaped like the gains."""
    bits: Floats
    """Those that were sent."""
    block: Integers
    """The number of the block that was sent, or −1 for silence."""
    lost: Booleans
    backlog: Floats
    """The bits that wait after the frame."""
    frame: float
    """In seconds."""

    _FIGURES: ClassVar[tuple[Figure, ...]] = (
        Figure("gains", "Gain"),
        Figure("power", "Power", "× noise power"),
        Figure("bits", "Bits sent"),
        Figure("block", "Block"),
        Figure("lost", "Lost"),
        Figure("backlog", "Backlog", "bits"),
    )

    def _columns(self) -> dict[str, Any]:
        """On sub-channels: a frame's mean gain, and its power."""
        gains, power = (
            one.reshape(len(one), one.shape[1] if one.ndim > 1 else 1, -1) for one in (self.gains, self.power)
        )
        own = {name: getattr(self, name) for name in ("bits", "block", "lost", "backlog")}
        return {"gains": gains.mean(axis=(1, 2)), "power": power.sum(axis=2).mean(axis=1)} | own


class _Given(Channel):
    """One block, which the user supplies."""

    description = "the gains given"

    def __init__(self, fading: Fading, gains: Floats) -> None:
        super().__init__(fading)
        self._frames, self.block, self.length = Frames(gains, gains), len(gains), len(gains)

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        return self._frames


def play(plan: Plan, gains: Any, traffic: Any, seen: Any, seed: int) -> Playback:
    """See `Design.run`."""
    supplied, seed = np.array(reals("gains", gains, NON_NEGATIVE)), options.SEED.checked(seed)
    truth = (
        supplied if plan.fading.shape is None else as_frames(supplied, plan.fading.shape, "gains")
    ) * plan.fading.gain_scale
    vector("gains", truth if plan.fading.shape is None else truth[:, 0, 0])
    if seen is not None:
        raise InputError("seen gives a transmitter's estimates, and this design knows the true gains")
    changes = Changes(traffic=PlayedOnce(traffic) if isinstance(traffic, PacketTrace) else traffic)
    scenario, rng = scenario_for(plan, plan.fading, changes, _Given(plan.fading, truth)), stream(seed, SIMULATION, 0)
    frames = scenario.channel.draw(0, rng)
    if isinstance(scenario.policy, GainPolicy) and not scenario.traffic.has_packets:
        power, bits, lost, backlog = _without_feedback(scenario, scenario.policy, frames, rng)
        power = scenario.policy.power_at(truth) if plan.fading.shape else power
    else:
        loop = Feedback(scenario, len(truth), stream(seed, TRAFFIC + SIMULATION, 0), records=True)
        loop.serve(loop.prepare(frames, rng), 0, slice(0, len(truth)), 0)
        if loop.is_flooded:
            raise InputError("on these gains the queue grows until millions of packets wait")
        power, bits, lost, backlog = loop.record
        power, most = loop.carrier.allocated(truth, power, bits)
        bits = np.maximum(bits, np.minimum(bits * _ROUNDING, most))
    columns = {
        "power": power.reshape(supplied.shape),
        "bits": bits,
        "lost": lost.astype(bool),
        "backlog": backlog,
        "gains": supplied,
    }
    columns["block"] = np.where(bits > 0, np.cumsum(bits > 0) - 1, -1)
    return Playback(**{name: read_only(column) for name, column in columns.items()}, frame=scenario.frame or 1.0)


def _without_feedback(scenario: Scenario, policy: GainPolicy, frames: Frames, rng: np.random.Generator) -> Any:
    count, receiver = len(frames.gains), scenario.receiver
    power, bits = Transmitter(policy, receiver.signal, scenario.symbols, scenario.channel, count).decide(
        frames.seen, rng
    )
    lost = receiver.losses(count, rng)
    lost = np.zeros(count, bool) if lost is None else lost & (bits > 0)
    walk = np.cumsum(net_arrivals(scenario.bits_per_frame, bits * ~lost))
    return power, bits, lost, walk - np.minimum(np.minimum.accumulate(walk), 0)

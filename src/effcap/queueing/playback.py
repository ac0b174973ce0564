"""Plays a design on the user's own gains, frame by frame."""

import dataclasses
from typing import Any, ClassVar

import numpy as np

from effcap.channels.base import Channel, Frames
from effcap.channels.knowledge import Knowledge, as_knowledge
from effcap.engine.closed_loop import ClosedLoop
from effcap.engine.queue import net_arrivals
from effcap.engine.scenario import SIMULATION, TRAFFIC, Scenario, stream
from effcap.engine.transmitter import Transmitter
from effcap.fading.base import Fading
from effcap.phy.rate_map import least_snrs, rate_map_of
from effcap.policies.base import GainPolicy
from effcap.policies.frame_policy import as_frames
from effcap.queueing.changes import Changes, scenario_for
from effcap.queueing.plan import Plan, plan_of
from effcap.support import options
from effcap.support.arrays import Booleans, Floats, Integers, floats, read_only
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


class Given(Channel):
    """One block, which the user supplies."""

    description = "the gains given"

    def __init__(self, fading: Fading, gains: Floats, estimates: Floats | None, knowledge: Knowledge) -> None:
        super().__init__(fading)
        self._frames, self.block, self.length = Frames(gains, gains), len(gains), len(gains)
        if estimates is not None:
            self._frames, self.is_reported = Frames(gains, estimates), True
            if knowledge.is_estimate:  # any other knowledge then delays them
                self.knowledge, self.age = knowledge, knowledge.age(None)

    def draw(self, number: int, rng: np.random.Generator) -> Frames:
        return self._frames


def _as_frames(name: str, supplied: Floats, fading: Fading) -> Floats:
    frames = (supplied if fading.shape is None else as_frames(supplied, fading.shape, name)) * fading.gain_scale
    vector(name, frames if fading.shape is None else frames[:, 0, 0])
    return frames


def _estimates(seen: Any, shape: tuple[int, ...], knowledge: Knowledge, fading: Fading) -> Floats | None:
    if seen is None:
        if 0 < knowledge.correlation < 1:
            raise InputError(f"this design sees only estimates ({knowledge.name}); give their power gains as seen")
        return None
    if knowledge.is_report or knowledge.is_stale:
        return _reports(seen, shape, fading)
    if not knowledge.is_estimate:
        sees = "knows the true gains" if knowledge.is_perfect else f"has the knowledge {knowledge.name}"
        raise InputError(f"seen gives a transmitter's estimates, and this design {sees}; give only the true gains")
    if (estimates := reals("seen", seen, NON_NEGATIVE)).shape != shape:
        raise InputError(f"seen has shape {estimates.shape}; it must be that of gains, {shape}")
    return _as_frames("seen", estimates, fading) if 0 < knowledge.correlation < 1 else None


def _reports(seen: Any, shape: tuple[int, ...], fading: Fading) -> Floats:
    """One for each frame, or shaped like the gains."""
    reports = reals("seen", seen, NON_NEGATIVE)
    if reports.shape not in (shape, shape[:1]):
        raise InputError(f"seen has shape {reports.shape}; it must have one report for each of the {shape[0]} frames")
    return _as_frames("seen", np.broadcast_to(reports.T, shape[::-1]).T, fading)


def play(subject: Any, gains: Any, traffic: Any, seen: Any, seed: int) -> Playback:
    """See `Design.run`."""
    plan = plan_of(subject, "run")
    supplied, seed = np.array(reals("gains", gains, NON_NEGATIVE)), options.SEED.checked(seed)
    truth, knowledge = _as_frames("gains", supplied, plan.fading), as_knowledge(plan.knowledge)
    given = Given(plan.fading, truth, _estimates(seen, supplied.shape, knowledge, plan.fading), knowledge)
    changes = Changes(traffic=PlayedOnce(traffic) if isinstance(traffic, PacketTrace) else traffic)
    scenario, rng = scenario_for(plan, plan.fading, changes, given), stream(seed, SIMULATION, 0)
    frames, block = scenario.channel.frames(0, rng), None
    if isinstance(scenario.policy, GainPolicy) and scenario.is_open_loop:
        power, bits, lost, backlog = _without_feedback(scenario, scenario.policy, frames, rng)
        power = scenario.policy.power_at(truth) if plan.fading.shape else power
    else:
        loop = ClosedLoop(scenario, len(truth), stream(seed, TRAFFIC + SIMULATION, 0), records=True)
        loop.serve(loop.prepare(frames, rng), 0, slice(0, len(truth)), 0)
        if loop.is_flooded:
            raise InputError("on these gains the queue grows until millions of packets wait")
        power, bits, lost, numbers, streams, backlog, _ = loop.trace
        shares = np.resize(np.where(scenario.tdd.shares > 0, scenario.tdd.shares, 1), len(truth))
        if not loop.setup.is_decodable:
            block, streams = numbers.astype(np.int64), np.where(streams > 0, streams, loop.allocator.streams)
            power = loop.allocator.spread(frames.seen, power, streams)
            most = _in_the_same_mode(plan, bits / shares, streams)
        else:
            power, most = loop.allocator.allocated(truth, power, bits / shares)
        bits = bits if loop.setup.has_own_queue else np.minimum(bits * _ROUNDING, most * shares)
    columns = {
        "power": power.reshape(supplied.shape),
        "bits": bits,
        "lost": lost.astype(bool),
        "backlog": backlog,
        "gains": supplied,
        "block": np.where(bits > 0, np.cumsum(bits > 0) - 1, -1) if block is None else block,
    }
    return Playback(**{name: read_only(column) for name, column in columns.items()}, frame=scenario.frame or 1.0)


def _in_the_same_mode(plan: Plan, bits: Floats, streams: Floats) -> Floats:
    """The most bits that need no more SNR than these were given."""
    snrs = least_snrs(rate_map_of(plan.signal, plan.tb), bits / streams)
    return floats(plan.tb * streams * plan.signal.bits(snrs))


def _without_feedback(scenario: Scenario, policy: GainPolicy, frames: Frames, rng: np.random.Generator) -> Any:
    count, receiver = len(frames.gains), scenario.receiver
    # With no fast tables, whose last digits could send a hair more than a frame carries.
    power, bits = Transmitter(policy, receiver.signal, scenario.symbols, scenario.channel, 0).decide(frames.seen, rng)
    lost = receiver.losses(count, rng)
    lost = np.zeros(count, bool) if lost is None else lost & (bits > 0)
    walk = np.cumsum(net_arrivals(scenario.bits_per_frame, bits * ~lost))
    return power, bits, lost, walk - np.minimum(np.minimum.accumulate(walk), 0)

"""Everything about a link that is fixed, whether its rate or its power is sought."""

import dataclasses
import math
from typing import Any, NamedTuple

from effcap.channels.base import Channel
from effcap.channels.choice import channel_of
from effcap.channels.knowledge import as_knowledge
from effcap.channels.names import as_fading
from effcap.channels.remembered import Remembered
from effcap.engine.scenario import Scenario
from effcap.fading.base import Fading
from effcap.link.radio import Radio, Supply
from effcap.link.record_advice import record_error
from effcap.link.target import Target
from effcap.phy.receiver import LONGEST_ROUND_TRIP, Receiver
from effcap.policies.base import Policy
from effcap.queueing.changes import NO_PACKETS_TO_DROP
from effcap.signals.base import Signal
from effcap.signals.gap import with_gap
from effcap.signals.registry import as_signal
from effcap.signals.short_packet import ShortPacket
from effcap.solvers.adaptation.solver import ADAPTIVE_POLICIES, require_adaptive_policy
from effcap.solvers.scalar.named_policies import NAMED_POLICIES
from effcap.solvers.setting import allocated
from effcap.support import options, units
from effcap.support.arrays import Floats
from effcap.support.errors import InputError, about, warn
from effcap.support.names import choose, option, parse_options
from effcap.support.options import checked_record
from effcap.support.threads import worker_count
from effcap.traffic.base import Steady, Traffic
from effcap.traffic.registry import as_traffic
from effcap.traffic.requirement import Requirement
from effcap.traffic.tdd import NO_TDD, Tdd

BACKLOG, OUTER_LOOP = "backlog", "outer-loop"
LINK_POLICIES = (*NAMED_POLICIES, BACKLOG, OUTER_LOOP)
_CONSTANT_POWER = ("constant", OUTER_LOOP)


def policy_named(name: Any) -> tuple[str, float | None]:
    """One of `LINK_POLICIES`, and the outer loop's target BLER if the name gives it."""
    with about("policy"):
        if (
            not isinstance(name, str)
            or (policy := choose("policy", name.partition(":")[0], LINK_POLICIES)) != OUTER_LOOP
        ):
            return choose("policy", name, LINK_POLICIES), None
        target = units.quantity(f"target in {name!r}", parse_options(name, ["target"]).get("target"), units.FRACTION)
        return policy, target if target is None else options.TARGET_BLER.variant(name="target").checked(target)


class Waveform(NamedTuple):
    """What is sent, and in frames of how many seconds."""

    signal: Any
    frame: float | None
    gap_db: float
    packet_error: float | None
    allocation: str
    tdd: Tdd = NO_TDD


class Load(NamedTuple):
    """The traffic, if it is not a steady rate, and whether late packets are discarded."""

    traffic: Any = None
    drop_late: bool = False


class Feedback(NamedTuple):
    """What the transmitter learns: of the channel, and of its losses."""

    knowledge: Any = "perfect"
    harq: int = 1
    round_trip: float | None = None


class Search(NamedTuple):
    """The kind of policy that is sought, and the seed and the threads of any simulations."""

    policy: str | None
    seed: int = 0
    workers: int | None = None


@dataclasses.dataclass
class WarmStart:
    """What one design leaves for the next, in a search for another unknown."""

    shapes: dict[str, tuple[Any, float]] = dataclasses.field(default_factory=dict)
    """By policy: the best shape, and its margin."""
    frames: dict[int, Remembered] = dataclasses.field(default_factory=dict)
    values: Floats | None = None
    """The MDP's, over the scale of its costs."""


class Link(NamedTuple):
    """The checked parts."""

    signal: Signal
    channel: Channel
    frame: float
    radio: Radio
    target: Target
    supply: Supply
    policy: str
    seed: int
    workers: int
    traffic: Traffic | None = None
    drop_late: bool = False
    allocation: str = "optimal"
    harq: int = 1
    round_trip: int = 1
    """In frames."""
    may_tilt: bool = True
    """Whether a rare violation may be measured by importance sampling."""
    warm: WarmStart | None = None
    tdd: Tdd = NO_TDD
    target_bler: float | None = None
    """The outer loop's, if it is not sought."""

    @property
    def receiver(self) -> Receiver:
        """With the link's tries and round trip."""
        return Receiver(self.signal, self.harq, self.round_trip)

    @property
    def adapts_mcs(self) -> bool:
        """Whether the policy must choose its MCS as well as its power, and so its BLER."""
        is_sure = self.channel.knowledge.is_perfect and self.receiver.is_prompt and self.policy != OUTER_LOOP
        return not is_sure or self.receiver.has_curves

    @property
    def is_equal(self) -> bool:
        """Whether a frame's sub-channels all get the same power."""
        return self.allocation == "equal" or self.policy in _CONSTANT_POWER

    def with_policy(self, name: str) -> "Link":
        """The link under another policy. Constant power does not steer its antennas."""
        policy, target_bler = policy_named(name)
        fading = self.fading.at_equal_power() if policy in _CONSTANT_POWER else self.fading
        channel = self.channel if fading is self.fading else self.channel_on(fading)
        return self._replace(policy=policy, channel=channel, target_bler=target_bler)

    def channel_on(self, fading: Fading) -> Channel:
        """Other fading, which moves and is seen as the link's own is."""
        return channel_of(fading, self.channel.doppler, self.frame, self.channel.knowledge)

    @property
    def has_feedback(self) -> bool:
        """Whether what is sent depends on more than the gain: on the queue, the clock or the radio's least power."""
        is_plain = self.traffic is None and self.tdd.is_full and self.radio.min_power_dbm is None
        return not is_plain or self.policy not in NAMED_POLICIES

    def scenario(self, policy: Policy, rate: float) -> Scenario:
        """The link under this policy."""
        return Scenario(
            traffic=self.traffic or Steady(rate),
            policy=policy,
            channel=self.channel,
            receiver=self.receiver,
            symbols=self.tb,
            frame=self.frame,
            deadline=self.target.deadline(rate, self.frame),
            drop_late=self.drop_late,
            tdd=self.tdd,
            least_power=self.radio.least_power,
        )

    @property
    def fading(self) -> Fading:
        """The channel's law."""
        return self.channel.fading

    @property
    def tb(self) -> float:
        """The symbols in a frame."""
        return float(self.signal.codeword_length or self.radio.bandwidth * self.frame)

    def requirement(self, rate: float, method: str) -> Requirement:
        """What a policy for `rate` must carry with it."""
        return Requirement(
            arrival=rate / self.radio.bandwidth,
            frame=self.frame,
            doppler=self.channel.doppler,
            deadline=self.target.deadline(rate, self.frame),
            buffer=self.target.buffer,
            violation=self.target.violation,
            peak_db=self.radio.peak_db,
            method=method,
            traffic=self.traffic,
            drop_late=self.drop_late,
            round_trip=self.round_trip,
            tdd=self.tdd,
            least_power=self.radio.least_power,
        )


def build_link(
    waveform: Waveform,
    fading: Any,
    doppler: float | None,
    radio: Radio,
    target: Target,
    supply: Supply,
    search: Search,
    load: Load,
    feedback: Feedback,
) -> Link:
    """Check the parts, and that they fit together."""
    if (target.delay is None) == (target.buffer is None):
        raise InputError("give exactly one of delay, in seconds, and buffer, in bits", "delay")
    radio = checked_record(radio, "bandwidth", "path_loss_db", "noise_figure_db")
    target, supply = checked_record(target, "violation"), checked_record(supply, "amplifier_efficiency")
    frame = None if waveform.frame is None else options.FRAME.checked(waveform.frame)
    sent, frame = _framed(as_signal(waveform.signal), radio.bandwidth, frame, waveform.packet_error)
    if None not in (radio.min_power_dbm, radio.peak_limit_dbm) and radio.min_power_dbm > radio.peak_limit_dbm:  # type: ignore[operator]
        raise InputError(
            f"{option('min_power_dbm')} is {radio.min_power_dbm:g} dBm, above the cap of {radio.peak_limit_dbm:g} dBm; "
            "it must be at most that",
            "min_power_dbm",
        )
    policy, target_bler = policy_named(search.policy or ("optimal" if load.traffic is None else BACKLOG))
    knowledge, trip = as_knowledge(feedback.knowledge), feedback.round_trip
    law, is_equal = allocated(
        as_fading(fading).in_band(radio.bandwidth),
        waveform.allocation,
        "constant" if policy in _CONSTANT_POWER else policy,
        knowledge,
    )
    if law.is_measured and law.interval is None:
        raise record_error(
            law,
            f"{law.name} needs the time between its samples, as {option('interval')}"
            + ". To treat the samples as independent frames, pass Discrete(gains) in Python" * (law.shape is None),
            "interval",
        )
    if supply.min_bits_per_joule is not None and supply.circuit_power is None:
        raise InputError("min_bits_per_joule needs circuit_power, in watts, which may be 0", "circuit_power")
    if supply.sleep_power is not None and not supply.sleep_power <= (supply.circuit_power or 0):
        raise InputError(
            f"sleep_power is drawn in place of {option('circuit_power')}, which must be given and no less",
            "sleep_power",
        )
    traffic = None if load.traffic is None else as_traffic(load.traffic)
    if traffic is not None and target.delay is None:
        raise InputError("with traffic, the target is each packet's delay; give delay in place of buffer", "buffer")
    if load.drop_late and traffic is None:
        raise InputError(NO_PACKETS_TO_DROP, "drop_late")
    link = Link(
        signal=with_gap(sent, waveform.gap_db),
        channel=channel_of(law, None if doppler is None else options.DOPPLER.checked(doppler), frame, knowledge),
        frame=frame,
        radio=radio,
        target=target,
        supply=supply,
        policy=policy,
        seed=options.SEED.checked(search.seed),
        workers=worker_count(search.workers),
        traffic=traffic,
        drop_late=bool(load.drop_late),
        allocation="equal" if is_equal and law.shape else "optimal",
        harq=options.HARQ.checked(feedback.harq),
        round_trip=round_trip_frames(trip, frame),
        tdd=waveform.tdd,
        target_bler=target_bler,
    )
    link.receiver.require_losses(knowledge.is_perfect and policy != OUTER_LOOP)
    if trip is not None and not (link.adapts_mcs or link.receiver.loss_probability):
        warn(f"{option('round_trip')} has no effect: with perfect knowledge, {link.signal.name} loses no frame")
    if link.adapts_mcs:
        require_adaptive_policy(policy, (*ADAPTIVE_POLICIES, BACKLOG, OUTER_LOOP))
    return link


def round_trip_frames(round_trip: float | None, frame: float) -> int:
    """The argument `round_trip`, rounded up to whole frames."""
    frames = 1 if round_trip is None else max(math.ceil(options.ROUND_TRIP.checked(round_trip) / frame - 1e-9), 1)
    if frames > LONGEST_ROUND_TRIP:
        raise InputError(f"round_trip is {frames:,} frames; at most {LONGEST_ROUND_TRIP:,} are allowed", "round_trip")
    return int(frames)


def _framed(signal: Signal, bandwidth: float, frame: float | None, error: float | None) -> tuple[Signal, float]:
    """The signal and the frame. For short packets, either one gives the other its length."""
    if frame is None:
        if signal.codeword_length is None:
            raise InputError(
                "frame is needed, in seconds, unless the signal is a short packet with its blocklength", "frame"
            )
        frame = signal.codeword_length / bandwidth
    symbols = bandwidth * frame
    if symbols < 1 - 1e-9:
        raise InputError(
            f"bandwidth × frame is {symbols:.3g} symbols; a frame needs at least 1. Use hertz and seconds", "frame"
        )
    if error is not None:
        signal = ShortPacket(signal, blocklength=round(symbols), error=error)
    if signal.codeword_length is not None and not math.isclose(symbols, signal.codeword_length, rel_tol=1e-6):
        raise InputError(
            f"bandwidth × frame is {symbols:.9g} symbols, but a frame carries one codeword of "
            f"{signal.codeword_length}; that takes a frame of {signal.codeword_length / bandwidth:.9g} s",
            "frame",
        )
    return signal, frame

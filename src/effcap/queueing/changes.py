"""The scenario for a plan, with whatever the user changes in it."""

import math
from typing import Any, NamedTuple

from effcap.channels.base import Channel
from effcap.channels.choice import channel_of
from effcap.channels.informed import informed
from effcap.channels.knowledge import as_knowledge
from effcap.engine.scenario import Scenario
from effcap.fading.base import Fading
from effcap.phy.receiver import Receiver
from effcap.queueing.plan import Plan
from effcap.support import options
from effcap.support.errors import InputError
from effcap.traffic.base import Steady, Traffic
from effcap.traffic.registry import as_traffic
from effcap.traffic.requirement import in_whole_frames
from effcap.traffic.tdd import NO_TDD

NO_PACKETS_TO_DROP = "drop_late needs traffic: at a steady rate the delay is the backlog's, and no packet has its own"


class Changes(NamedTuple):
    """Arguments of `simulate`. None leaves the plan's own."""

    own_channel: bool = True
    arrival: Any = None
    frame: Any = None
    doppler: Any = None
    traffic: Any = None
    delay: Any = None
    drop_late: bool | None = None
    knowledge: Any = None


def scenario_for(plan: Plan, fading: Fading, changes: Changes, channel: Channel | None = None) -> Scenario:
    """The plan on this fading, or on a ready `channel`, which may already say what is seen."""
    made_for, doppler = plan.requirement, changes.doppler
    frame = None if changes.frame is None else options.FRAME.checked(changes.frame)
    if made_for is not None:
        if frame is not None and not math.isclose(frame, made_for.frame):
            raise InputError(f"frame is {frame:g} s, but this design has frames of {made_for.frame:g} s")
        frame, doppler = made_for.frame, made_for.doppler if doppler is None and changes.own_channel else doppler
    if frame is None and (changes.traffic is not None or changes.delay is not None):
        raise InputError("traffic and delay are in seconds, so they need the frame's length, as frame")
    traffic = _traffic(plan, changes, frame or 1.0)
    deadline = made_for and made_for.deadline_at(traffic.mean_rate * made_for.frame / plan.tb)
    if frame and changes.delay is not None:
        deadline = in_whole_frames(options.DELAY.checked(changes.delay) / frame)
    drop_late = (
        bool(made_for and made_for.drop_late and traffic.has_packets)
        if changes.drop_late is None
        else changes.drop_late
    )
    if drop_late and not (traffic.has_packets and deadline is not None):
        raise InputError("drop_late needs a deadline, as delay" if traffic.has_packets else NO_PACKETS_TO_DROP)
    if not traffic.has_packets and getattr(plan.policy, "needs_packets", False):
        raise InputError("this policy looks at each packet's deadline, so it needs traffic rather than an arrival rate")
    if traffic.has_packets and getattr(plan.policy, "needs_steady_rate", False):
        raise InputError("this controller is for a steady rate, and keeps no deadlines; design one for this traffic")
    channel = channel or channel_of(fading, None if doppler is None else options.DOPPLER.checked(doppler), frame)
    knowledge = as_knowledge(plan.knowledge if changes.knowledge is None else changes.knowledge)
    if not knowledge.is_perfect and _steers(plan):
        raise InputError(
            f"this policy steers the transmit antennas of {plan.fading.name} by this frame's channel, which "
            f"{knowledge.name} knowledge does not give; design it for that knowledge, or with equal allocation"
        )
    return Scenario(
        traffic=traffic,
        policy=plan.policy,
        channel=informed(channel, knowledge, frame) if channel.knowledge.is_perfect else channel,
        receiver=Receiver(plan.signal, plan.harq, made_for.round_trip if made_for else 1),
        symbols=plan.tb,
        frame=frame,
        deadline=deadline,
        drop_late=drop_late,
        tdd=made_for.tdd if made_for else NO_TDD,
        least_power=made_for.least_power if made_for else 0.0,
    )


def _steers(plan: Plan) -> bool:
    if getattr(plan.fading, "transmit", 1) == 1 or plan.fading.shape is None:
        return getattr(plan.fading, "transmit", 1) > 1 and plan.fading.gain_scale == 1
    shares_power: Any = getattr(plan.policy, "allocator", plan.policy)
    return not shares_power.sharing.spread_over


def _traffic(plan: Plan, changes: Changes, frame: float) -> Traffic:
    made_for, arrival = plan.requirement, changes.arrival
    if changes.traffic is not None:
        if arrival is not None:
            raise InputError("give either arrival, in bit/s/Hz, or traffic")
        return as_traffic(changes.traffic)
    if arrival is None and made_for is not None:
        return made_for.traffic or Steady(made_for.arrival * plan.tb / frame)
    if arrival is None and not (arrival := plan.solution and plan.solution.effective_capacity):
        raise InputError("the effective capacity is 0, so nothing would arrive; give arrival")
    return Steady(options.ARRIVAL.checked(arrival) * plan.tb / frame)

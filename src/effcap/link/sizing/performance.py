"""How often a policy misses its target, and how that is known."""

import math
from typing import NamedTuple

import numpy as np

from effcap.channels.base import LongRunTail
from effcap.link.link import Link
from effcap.link.sizing.families import Member
from effcap.phy.losses import Losses
from effcap.phy.receiver import Receiver
from effcap.queueing.decay import decay_rate
from effcap.queueing.simulate import simulate_scenario
from effcap.queueing.simulation import Simulation, service_of
from effcap.solvers.solution import Solution, policy_of
from effcap.support.arrays import Floats

METHODS = BOUND, DECAY_RATE, EXACT_LAW, SIMULATION = "bound", "decay rate", "exact law", "simulation"


class Spending(NamedTuple):
    """The powers that are really sent, in units of the noise."""

    average: float
    peak: float
    awake_share: float
    near_peak_share: float | None = None
    """Of the frames, within 3 dB of the peak."""


class Performance(NamedTuple):
    """A violation that was never seen is its upper limit, never 0."""

    method: str
    violation: float
    confirmation: Simulation | None = None
    warnings: tuple[str, ...] = ()
    spending: Spending | None = None
    """Where it depends on the queue, so that the policy alone does not tell it."""
    losses: Losses | None = None
    """Likewise, if no run measured them."""


class Sized(NamedTuple):
    """A member that meets the target."""

    member: Member
    performance: Performance
    margin_db: float = 0.0
    least_power: float | None = None
    """From an exact law: no policy on its grid can spend less."""


def by_bound(link: Link, member: Member) -> Performance:
    """For independent frames: e^(−θ·backlog), at the θ where the capacity equals the arrivals."""
    theta = decay_rate(member.solution, link.fading, member.rate / link.radio.bandwidth)[0]
    return Performance(BOUND, math.exp(-theta * link.target.backlog(member.rate)))


def long_run_tail(link: Link, member: Member) -> LongRunTail | None:
    """The channel's own estimate for this policy, if it has one."""
    policy, receiver = policy_of(member.solution), Receiver(link.signal)

    def service(gains: Floats) -> tuple[Floats, Floats]:
        if link.fading.shape is None:
            return receiver.outcomes(gains, *policy.on_states(gains))
        return receiver.with_losses(np.ones(1), policy.rate_at(gains, link.signal)[None])

    arrival, backlog = member.rate / link.radio.bandwidth, link.target.backlog(member.rate) / link.tb
    mean = member.solution.mean_rate - 3 * (member.solution.standard_error or 0)
    return link.channel.long_run_tail(service, mean, arrival, backlog)


def by_decay_rate(link: Link, member: Member) -> Performance:
    """For a deadline that is long against a fade."""
    tail = long_run_tail(link, member)
    assert tail is not None
    return Performance(DECAY_RATE, math.exp(min(tail.log_probability, 0)))


def theory_of(link: Link, member: Member) -> tuple[float, Solution] | None:
    """The decay rate, for a policy of one gain that ignores the queue."""
    if link.has_feedback or link.fading.shape or link.adapts_mcs:
        return None
    return decay_rate(member.solution, link.fading, member.rate / link.radio.bandwidth)


def by_simulation(link: Link, member: Member, frames: int) -> Performance:
    """On the simulator's frames for the link's seed."""
    scenario, theory = link.scenario(member.policy, member.rate), theory_of(link, member)
    return of_run(
        member, simulate_scenario(scenario, frames=frames, seed=link.seed, workers=link.workers, theory=theory)
    )


def of_run(member: Member, run: Simulation) -> Performance:
    """What a run of this member measured."""
    spending = None
    if (service := service_of(run)) is not None:
        peak = (member.queue_policy or member.solution).peak_power
        near = service.near_peak_share if service.peak_power > peak / 2 else None
        spending = Spending(run.average_power, peak, service.awake_share, near)
    return Performance(SIMULATION, run.violation(run.deadline or 0.0), run, spending=spending)

"""Runs a policy frame by frame in front of a queue."""

import dataclasses
import math
from typing import Any

import numpy as np

from effcap.channels.names import FadingLike, as_fading
from effcap.engine import runs
from effcap.engine.measurement import Run
from effcap.engine.scenario import Scenario
from effcap.phy.losses import Losses
from effcap.queueing.changes import Changes, scenario_for
from effcap.queueing.decay import decay_rate
from effcap.queueing.importance_sampling import random_walk
from effcap.queueing.importance_sampling.episodes import Episodes
from effcap.queueing.importance_sampling.estimate import Outcomes, RareTail
from effcap.queueing.plan import plan_of
from effcap.queueing.simulation import Simulation
from effcap.queueing.user_queues import simulate_users
from effcap.solvers.solution import Solution
from effcap.solvers.users.result import UsersSolution
from effcap.support import options
from effcap.support.errors import InputError, warn
from effcap.support.names import choose, option
from effcap.support.threads import worker_count
from effcap.traffic.registry import TrafficLike

METHODS = ("plain", "tilted")

_TO_FIT, _MOST_EPISODES = 12_000, 20_000_000
_SETTLED = 50  # times the queue's memory: a run that is shorter still shows its empty start


def simulate(
    subject: Any,
    *,
    frames: float,
    seed: int,
    fading: FadingLike | None = None,
    arrival: float | None = None,
    doppler: float | None = None,
    frame: float | None = None,
    method: str = "plain",
    workers: int | None = None,
    traffic: TrafficLike | None = None,
    delay: float | None = None,
    drop_late: bool | None = None,
    knowledge: str | None = None,
) -> Any:
    """Simulate a queue from empty under a policy: Q ← max(Q + arrival − service, 0), or packet by packet.

    It returns a `Simulation`; or for the result of `solve_users`, `UserQueues`, and `arrival` may then be each user's.

    Args:
        subject: A solution, a design or a loaded policy.
        frames: How many to simulate. Memory does not grow with it. A trace is replayed at most once.
        seed: The same seed gives the same result, on any number of workers.
        fading: Another channel than the subject's own. The subject's Doppler does not carry over to it.
        arrival: In bit/s/Hz. By default a design's rate, otherwise the effective capacity.
        doppler: The greatest Doppler shift in hertz, for any law.
        frame: The frame's length in seconds, which `doppler` and a trace's interval need. A design has one.
        method: `"plain"`, or `"tilted"` for rare delays: down to 1e-15 where the queue is a random walk, and otherwise
            to about 1e-9. A probability that it cannot be trusted with is NaN.
        workers: The threads that draw frames. All cores by default.
        traffic: Packets, in place of `arrival`. By default a design's own. No power is spent on an empty queue.
        delay: The deadline in seconds. By default a design's own.
        drop_late: Discard what can no longer be on time. By default as the design does.
        knowledge: What the transmitter sees, as in `design`, if not what it was made for. It is not told of the change.

    >>> from effcap import solve
    >>> queue = simulate(solve("qpsk", "rayleigh", snr_db=0, theta=0.5), frames=1e6, seed=1)
    >>> round(queue.decay_rate, 1)
    0.5
    """
    if isinstance(subject, UsersSolution):
        of_one_link = {
            "fading": fading,
            "traffic": traffic,
            "delay": delay,
            "drop_late": drop_late,
            "knowledge": knowledge,
        }
        if given := [name for name, value in of_one_link.items() if value is not None] + ["method"] * (
            method != "plain"
        ):
            raise InputError(
                f"several users' policy runs plainly, at steady rates and on its own known gains; leave out "
                f"{' and '.join(map(option, given))}. For packets and reports, use a cell"
            )
        return simulate_users(subject, frames, seed, arrival, doppler, frame)
    plan = plan_of(subject, "simulate")
    law = plan.fading if fading is None else as_fading(fading)
    if fading is not None and (seconds := frame or (plan.requirement and plan.requirement.frame)):
        law = law.in_band(plan.tb / options.FRAME.checked(seconds))
    law = law.at_equal_power() if plan.fading.gain_scale != 1 else law
    changes = Changes(fading is None, arrival, frame, doppler, traffic, delay, drop_late, knowledge)
    scenario, theory = scenario_for(plan, law, changes), None
    if plan.solution is not None and scenario.is_open_loop:
        theory = decay_rate(plan.solution, law, _arrival_of(scenario))
    run = simulate_scenario(scenario, frames=frames, seed=seed, method=method, workers=workers, theory=theory)
    if plan.unit_dbm is None:
        return run
    awake = (
        run.awake_share
        if run.awake_share is not None
        else 1 - (plan.solution.silent_probability if plan.solution else 0)
    )
    run = dataclasses.replace(run, unit_dbm=plan.unit_dbm)
    return dataclasses.replace(run, drawn_power=plan.drawn and plan.drawn(run.average_dbm, awake))  # type: ignore[arg-type]


def _arrival_of(scenario: Scenario) -> float:
    return float(f"{scenario.bits_per_frame / scenario.symbols:.15g}")


def simulate_scenario(
    scenario: Scenario,
    *,
    frames: float,
    seed: int,
    method: str = "plain",
    workers: int | None = None,
    theory: tuple[float, Solution] | None = None,
    episodes: tuple[Episodes, Outcomes] | None = None,
) -> Simulation:
    """Run any scenario. `theory` is from `decay_rate`, for a policy that ignores the queue.

    For tilting, `episodes` may be some that have already run, with their outcomes.
    """
    count, seed = options.FRAMES.checked(frames), options.SEED.checked(seed)
    method, threads = choose("method", method, METHODS), worker_count(workers)
    channel, arrival = scenario.channel, _arrival_of(scenario)
    theta, offered = (math.nan, math.nan) if theory is None else (theory[0], theory[1].mean_rate)
    warnings, reach = _about_the_record(scenario, count), math.inf
    if method == "plain" or theta == 0 or episodes or not random_walk.is_random_walk(scenario):
        run = runs.run(scenario, int(min(count, channel.length)), seed, threads)
    else:
        decay = theta * scenario.bits_per_frame  # per frame of delay
        walked, count = random_walk.run_tilted(scenario, decay, count, seed, threads)
        spent = math.nan if theory is None else theory[1].average_power
        run, reach = Run(walked, count, offered * scenario.symbols, spent), random_walk.DEPTH / decay
    service, mean_rate = run.service, run.mean_bits / scenario.symbols
    if service and not service.counted:
        raise InputError(f"no packet of {scenario.traffic.name} was sent or due in {run.frames:,} frames; give more")
    stable = (
        theta > 0
        if theory
        else not (service.is_flooded or service.backlog.keeps_growing() if service else run.tail.keeps_growing())
    )
    offered = offered if theory or service else mean_rate
    if not stable:
        warnings.insert(
            0,
            f"the queue is unstable: arrivals of {arrival:.6g} bit/s/Hz are not below the mean service of "
            f"{mean_rate if theory is None else offered:.6g}, so it grows without limit",
        )
    elif service is None and reach == math.inf:
        warnings += _about_the_memory(scenario, run.frames, run.tail.allow_for_draining(offered / arrival - 1))
    tail = run.tail
    if method == "tilted" and stable and reach == math.inf:
        (drawn, outcomes), deadline = episodes or _own_episodes(scenario, run, seed, threads), scenario.deadline
        tail = RareTail(run.tail, outcomes, deadline, drawn.horizon, drawn.unseen)
        if deadline is not None and not (row := tail.estimate(np.array(deadline))).observed:
            warnings.append(
                "tilting cannot be trusted at this deadline: too few of its episodes share the estimate, so it gives "
                f"no number. The plain frames put the violation below {row.high:.2g}; more frames may help"
            )
    for text in warnings:
        warn(text)
    receiver = scenario.receiver
    losses = Losses(receiver.loss_probability)
    can_lose = losses.loss_probability or receiver.has_curves or not channel.knowledge.is_perfect
    if service and (can_lose or service.tries.lost):  # a table that was edited may lose frames in any case
        losses = service.tries.losses(receiver.tries > 1, receiver.has_curves)
    return Simulation(
        **losses._asdict(),
        knowledge=channel.knowledge.name,
        harq=receiver.tries,
        signal=scenario.receiver.signal,
        fading=channel.fading,
        process=channel.description,
        method=method,
        frames=run.frames,
        seed=seed,
        tb=scenario.symbols,
        frame=scenario.frame,
        doppler=channel.doppler,
        arrival=arrival,
        mean_rate=mean_rate,
        average_power=run.average_power,
        stable=stable,
        theta=theta,
        decay_rate=(service.backlog if service else run.tail).decay(reach) / scenario.bits_per_frame if stable else 0.0,
        deadline=scenario.deadline,
        traffic=scenario.traffic if scenario.traffic.has_packets else None,
        _service=service,
        warnings=tuple(warnings),
        _tail=tail,
        _reach=reach,
        _load=min(arrival / offered, 1.0) if offered else 1.0,
        _independent=channel.is_independent,
    )


def _own_episodes(scenario: Scenario, run: Run, seed: int, workers: int) -> tuple[Episodes, Outcomes]:
    """As many frames again as the plain run had, or up to three times that if it did not show the violation."""
    episodes, deadline = Episodes(scenario, seed, workers), scenario.deadline
    episodes.prepare(scenario, _TO_FIT, _TO_FIT / 12, whole_tail=True)
    count = min(max(run.frames // episodes.frames, 2 * _TO_FIT), _MOST_EPISODES)
    is_shown = deadline is None or run.tail.estimate(np.array(deadline)).observed
    return episodes, episodes.run_until(scenario, (count, count if is_shown else min(3 * count, _MOST_EPISODES)), seed)


def _about_the_record(scenario: Scenario, count: int) -> list[str]:
    fading, length, warnings = scenario.channel.fading, scenario.channel.length, []
    if fading.is_measured and scenario.frame is not None and fading.interval is None:
        warnings.append(
            f"{fading.name} does not say how far apart its samples are, so each was taken for one frame of "
            f"{scenario.frame:g} s; give {option('interval')}"
        )
    if count > length:
        warnings.append(f"{fading.name} lasts only {length:,} frames, and it was replayed once")
    return warnings


def _about_the_memory(scenario: Scenario, frames: int, memory: float) -> list[str]:
    if memory > scenario.channel.span / 4:
        return [
            f"this queue remembers its length for some {memory:.1g} frames, but the fading is drawn in independent "
            f"blocks of {scenario.channel.span:,}, so the long delays are understated"
        ]
    if frames < _SETTLED * memory and memory > 100:
        return [
            f"this queue remembers its length for some {memory:.1g} frames or more, so {frames:,} frames from an "
            "empty queue understate the long delays"
        ]
    return []

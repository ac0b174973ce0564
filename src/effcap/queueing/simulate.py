"""Runs a policy frame by frame in front of a queue."""

import math
from typing import Any

from effcap.control.evaluate import evaluate
from effcap.control.solution import Solution, one_solution
from effcap.fading.base import Fading
from effcap.fading.names import FadingLike, as_fading
from effcap.fading.processes import process_of
from effcap.queueing import rare
from effcap.queueing.runs import Run, run_plain, run_tilted
from effcap.queueing.service import Service
from effcap.queueing.simulation import Simulation, Traffic
from effcap.queueing.tails import HEADROOM
from effcap.support.checks import POSITIVE, real, whole
from effcap.support.errors import InputError, muted, warn
from effcap.support.names import choose
from effcap.support.threads import worker_count

_STEEPEST, _FLATTEST = 1e11, 1e-15  # theta × tb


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
) -> Simulation:
    """Simulate the queue Q ← max(Q + arrival − service, 0), from empty, under a policy.

    Args:
        subject: A solution, a design or a loaded policy.
        frames: How many to simulate. Memory does not grow with it. A trace is replayed at most once.
        seed: The same seed gives the same result, on any number of workers.
        fading: Another channel than the subject's own. The subject's Doppler does not carry over to it.
        arrival: In bit/s/Hz. By default a design's rate, otherwise the effective capacity.
        doppler: The greatest Doppler shift in hertz, for Rayleigh or Rician fading.
        frame: The frame's length in seconds, which `doppler` and a trace's interval need. A design has one.
        method: `"plain"`, or `"tilted"` to measure probabilities down to 1e-15 on independent frames.
        workers: The threads that draw frames. All cores by default.

    >>> from effcap import solve
    >>> queue = simulate(solve("qpsk", "rayleigh", snr_db=0, theta=0.5), frames=1e6, seed=1)
    >>> round(queue.decay_rate, 1)
    0.5
    """
    solution, traffic = one_solution("subject", subject, "simulate"), getattr(subject, "_traffic", None)
    count, seed = whole("frames", frames, 1, 1e12), whole("seed", seed, 0)
    method, threads = choose("method", method, ("plain", "tilted")), worker_count(workers)
    channel = solution.fading if fading is None else as_fading(fading)
    arrival, frame, doppler = _timing(solution, traffic, fading is None, arrival, frame, doppler)
    process = process_of(channel, doppler, frame)
    theta, law = _exponent(solution, channel, arrival)
    service, warnings = Service(solution, process), []
    decay = theta * solution.tb * arrival  # per frame of delay
    if theta == 0:
        warnings.append(
            f"the queue is unstable: arrivals of {arrival:.6g} bit/s/Hz are not below the mean service of "
            f"{law.mean_rate:.6g}, so it grows without limit"
        )
    if count > process.length:
        warnings.append(f"{channel.name} lasts only {process.length:,} frames, and it was replayed once")
    if method == "plain" or theta == 0:
        run, reach = (run_plain(process, service, arrival, int(min(count, process.length)), seed, threads), math.inf)
    else:
        tail, count = run_tilted(process, service, solution, arrival, decay, count, seed, threads)
        run, reach = Run(tail, count, law.mean_rate, law.average_power), rare.DEPTH / decay
    for text in warnings:
        warn(text)
    return Simulation(
        signal=solution.signal,
        fading=channel,
        process=process.kind,
        method=method,
        frames=run.frames,
        seed=seed,
        tb=solution.tb,
        frame=frame,
        doppler=doppler,
        arrival=arrival,
        mean_rate=run.mean_rate,
        average_power=run.average_power,
        stable=theta > 0,
        theta=theta,
        decay_rate=run.tail.decay(reach) / (arrival * solution.tb) if theta > 0 else 0.0,
        deadline=None if traffic is None else traffic.deadline,
        warnings=tuple(warnings),
        _tail=run.tail,
        _reach=reach,
        _load=min(arrival / law.mean_rate, 1.0) if law.mean_rate else 1.0,
    )


def _timing(
    solution: Solution, traffic: Traffic | None, own_channel: bool, arrival: Any, frame: Any, doppler: Any
) -> tuple[float, float | None, float | None]:
    """The arrival rate, the frame and the Doppler shift: as given, or else the subject's."""
    if traffic is not None:
        if frame is not None and not math.isclose(real("frame", frame, POSITIVE), traffic.frame):
            raise InputError(f"frame is {frame:g} s, but this design has frames of {traffic.frame:g} s")
        arrival, frame = traffic.arrival if arrival is None else arrival, traffic.frame
        doppler = traffic.doppler if doppler is None and own_channel else doppler
    if arrival is None and solution.effective_capacity == 0:
        raise InputError("the effective capacity is 0, so nothing would arrive; give arrival")
    return (
        real("arrival", solution.effective_capacity if arrival is None else arrival, POSITIVE),
        None if frame is None else real("frame", frame, POSITIVE),
        None if doppler is None else real("doppler", doppler, POSITIVE),
    )


def _exponent(solution: Solution, channel: Fading, arrival: float) -> tuple[float, Solution]:
    """The theta at which the capacity on `channel` equals `arrival`, 0 if none does, and a score there."""

    def scored(theta: float) -> Solution:
        with muted():
            return evaluate(solution, solution.signal, channel, theta=theta, tb=solution.tb)

    def surplus(log_exponent: float) -> float:
        return float(scored(math.exp(log_exponent) / solution.tb).effective_capacity * HEADROOM - arrival)

    law = solution if channel is solution.fading else scored(solution.theta)
    if scored(math.inf).effective_capacity * HEADROOM >= arrival:
        return math.inf, law
    if law.mean_rate <= arrival * (1 + 1e-9):
        return 0.0, law
    if math.isclose(law.effective_capacity, arrival, rel_tol=1e-12):
        return float(law.theta), law
    from scipy.optimize import brentq

    if surplus(math.log(_STEEPEST)) > 0:
        return math.inf, law
    return math.exp(brentq(surplus, math.log(_FLATTEST), math.log(_STEEPEST), xtol=1e-11)) / solution.tb, law

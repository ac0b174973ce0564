"""Sizes a real link: its power, or whatever else is left open."""

import dataclasses
import functools
from typing import Any

from effcap.channels.knowledge import as_knowledge
from effcap.channels.names import FadingLike
from effcap.link.link import Feedback, Link, Load, Search, Waveform, build_link
from effcap.link.questions.find import Question, first_guess, found, unknown_named
from effcap.link.questions.least_power import power_for
from effcap.link.questions.one_frame_late import with_late_warning
from effcap.link.questions.slow_levels import Sizing, Slow, channels_for, over_slow_levels, path_loss_of
from effcap.link.radio import Radio, Supply
from effcap.link.result import Design
from effcap.link.target import Target
from effcap.signals.registry import SignalLike, as_signal
from effcap.support import options
from effcap.support.errors import InputError
from effcap.support.names import option
from effcap.traffic.registry import TrafficLike, as_traffic
from effcap.traffic.tdd import as_tdd


def design(
    signal: SignalLike,
    fading: FadingLike,
    *,
    rate: float | None = None,
    violation: float | None = None,
    delay: float | None = None,
    buffer: float | None = None,
    bandwidth: float | None = None,
    frame: float | None = None,
    path_loss_db: float | None = None,
    noise_figure_db: float = 0,
    policy: str | None = None,
    peak_limit_dbm: float | None = None,
    doppler: float | None = None,
    gap_db: float = 0,
    packet_error: float | None = None,
    circuit_power: float | None = None,
    amplifier_efficiency: float = 1,
    min_bits_per_joule: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    traffic: TrafficLike | None = None,
    drop_late: bool = False,
    sleep_power: float | None = None,
    allocation: str = "optimal",
    knowledge: str = "perfect",
    harq: int = 1,
    round_trip: float | None = None,
    average_dbm: float | None = None,
    find: str | None = None,
    min_power_dbm: float | None = None,
    tdd: str | None = None,
    direction: str | None = None,
    battery: float | None = None,
    shadowing: FadingLike | None = None,
    coverage: float | None = None,
    fit: bool = False,
    measured_at_dbm: float | None = None,
) -> Design:
    """The least average power that carries `rate`, or `traffic`, with P(delay > `delay`) ≤ `violation`.

    For independent frames the answer is a bound, with θ = ln(1/violation) / (rate·delay). With `doppler`,
    a Markov chain or a trace, it is searched for by simulation and confirmed, or for a deadline that is long
    against a fade it follows from the decay rate of the queue's tail.

    Args:
        signal: A signal or its name.
        fading: A channel or its name. A trace needs its `interval`.
        rate: The constant arrival rate in bit/s.
        violation: The probability with which the target may be missed.
        delay: The deadline in seconds.
        buffer: The buffer's size in bits, in place of `delay`.
        bandwidth: In hertz, which is also the symbols in a second.
        frame: The seconds for which one power and one rate are held. A short packet has its own.
        path_loss_db: The loss at a gain of 1, less any antenna gains.
        noise_figure_db: The receiver's noise figure.
        policy: As in `solve`, or `"backlog"`, which also sees the queue and spends the least that any policy can.
            By default `"optimal"` with `rate`, and `"backlog"` with `traffic`. `"outer-loop"` is today's practice:
            constant power and outer-loop link adaptation, at its best target BLER or at `"outer-loop:target=0.1"`.
        peak_limit_dbm: A cap on the power in every frame.
        doppler: The greatest Doppler shift in hertz, for any channel that has no order in time of its own.
        gap_db: How much more SNR the real code needs than the signal's rate assumes.
        packet_error: Send short packets, one a frame, with this error probability.
        circuit_power: The watts drawn besides the amplifier's. With it, the design has `bits_per_joule`.
        amplifier_efficiency: Above 0 and at most 1.
        min_bits_per_joule: A floor on the energy efficiency.
        seed: For the simulations on correlated fading.
        workers: Their threads.
        traffic: Packets, in place of `rate`: a name or an object. The violation is the share that is late.
        drop_late: Discard what can no longer be on time, rather than send it.
        sleep_power: The watts drawn in place of `circuit_power` in a silent frame. The backlog policy then
            minimises all that is drawn.
        allocation: As in `solve`.
        knowledge: What the transmitter sees: `"perfect"`, `"report:delay=2ms,period=5ms,error=1dB,step=2dB"`,
            `"stale:delay=2ms"`, `"estimate:correlation=0.9"` or `"none"`.
            If it can be wrong, the policy picks the power and the rate together, and lost bits stay queued.
        harq: The most times that a block is sent, with Chase combining, before its bits start afresh.
        round_trip: The seconds until a loss is known, rounded up to whole frames. By default one frame.
        average_dbm: The budget, where something else is sought. A cap may stand in its place, or beside it.
        find: The one argument that is left out: `"average_dbm"`, `"rate"`, `"path_loss_db"`, `"delay"`,
            `"violation"` or `"bandwidth"`. The design has it as that attribute, at the most demanding value that the
            budget allows. By default the power, or with `average_dbm`, the rate.
        min_power_dbm: A frame that is not silent has at least this power.
        tdd: A pattern such as `"DDDSU"`: one letter a frame, repeating from frame 0. A frame of the other direction
            carries nothing. S carries 10/14 of a frame down, and nothing up.
        direction: With `tdd`: `"uplink"` or `"downlink"`.
        battery: The joules that it holds. With it, the design has `battery_life`.
        shadowing: A slow gain that multiplies the fading: any law of one gain, or a log. It outlasts many deadlines,
            and the transmitter follows it. `edge_dbm` is the mean power at the edge, and `average_dbm` the mean over
            all levels, where those below the edge spend as it does.
        coverage: The share of the levels at which the target must hold. By default 0.95.
        fit: Design on a model that is fitted to the record given as `fading`. Its slow trend becomes shadowing, and
            `fit_range_dbm` is a 90% interval for the power, given how short the record is.
        measured_at_dbm: In place of `path_loss_db`: the power that was sent when a log of SNRs, or of received powers
            in dBm, was measured.

    Raises:
        InfeasibleError: No power is enough. The message says what sets the limit.

    >>> link = design("64qam", "rayleigh", rate=1e6, delay=0.01, violation=1e-5, bandwidth=180e3,
    ...               frame=1e-3, path_loss_db=110, noise_figure_db=7)
    >>> round(link.average_dbm, 2)
    18.47
    """
    unknown = unknown_named(find or ("average_dbm" if average_dbm is None else "rate"))
    slow = Slow(shadowing, coverage, fit, measured_at_dbm)
    if measured_at_dbm is not None:
        if path_loss_db is not None or unknown == "path_loss_db":
            raise InputError(
                "measured_at_dbm gives the path loss, so that can be neither given nor sought", "measured_at_dbm"
            )
        path_loss_db = path_loss_of(slow, fading, Radio(bandwidth, 0.0, noise_figure_db, None))  # type: ignore[arg-type]
    given = {"rate": rate, "path_loss_db": path_loss_db, "delay": delay, "violation": violation, "bandwidth": bandwidth}
    _check_question(unknown, given | {"average_dbm": average_dbm, "buffer": buffer, "traffic": traffic}, peak_limit_dbm)
    arrivals, pattern = None if traffic is None else as_traffic(traffic), as_tdd(tdd, direction)
    given["rate"] = arrivals.mean_rate if arrivals else None if rate is None else options.RATE.checked(rate)
    known = as_knowledge(knowledge)
    channels = channels_for(slow, fading, doppler, frame, known.is_stale or known.is_report)
    if direction is not None and tdd is None:
        unused = f"{option('direction')} has no effect without {option('tdd')}"
        channels = channels._replace(warnings=(*channels.warnings, unused))

    def link_at(more_loss_db: float, value: float = 0.0) -> tuple[Link, float]:
        own: dict[str, Any] = given | {unknown: value}
        if more_loss_db and unknown != "path_loss_db":
            own["path_loss_db"] = options.PATH_LOSS.checked(path_loss_db) + more_loss_db
        link = build_link(
            Waveform(signal, frame, gap_db, packet_error, allocation, pattern),
            channels.fading,
            channels.doppler,
            Radio(own["bandwidth"], own["path_loss_db"], noise_figure_db, peak_limit_dbm, min_power_dbm),
            Target(own["violation"], own["delay"], buffer),
            Supply(circuit_power, amplifier_efficiency, min_bits_per_joule, sleep_power, battery),
            Search(policy, seed, workers),
            Load(arrivals, drop_late),
            Feedback(known, harq, round_trip),
        )
        return link, own["rate"]

    def size(more_loss_db: float, budget_dbm: float | None) -> Design:
        if unknown == "average_dbm":
            return with_late_warning(power_for(*link_at(more_loss_db)))
        first = first_guess(unknown, given["rate"], None if frame is None else options.FRAME.checked(frame))
        question = Question(unknown, functools.partial(link_at, more_loss_db), first, budget_dbm)
        return with_late_warning(dataclasses.replace(found(question), found=unknown))

    if unknown == "bandwidth" and (packet_error is not None or as_signal(signal).codeword_length):
        raise InputError(
            "a short packet's length ties the bandwidth to the frame, so the bandwidth cannot be sought", "find"
        )
    budget = None if average_dbm is None else options.AVERAGE_POWER.checked(average_dbm)
    return over_slow_levels(channels, Sizing(size, link_at if unknown == "average_dbm" else None, budget))


def _check_question(unknown: str, given: dict[str, Any], peak_limit_dbm: float | None) -> None:
    if given[unknown] is not None:
        raise InputError(f"{unknown} is what is sought, so leave it out, or find something else", unknown)
    if unknown == "rate" and given["traffic"] is not None:
        raise InputError("traffic has its own rate, so that cannot be sought; say what is with find (--find)", "find")
    if unknown != "rate" and (given["rate"] is None) == (given["traffic"] is None):
        raise InputError("give exactly one of rate, in bit/s, and traffic", "rate")
    if unknown == "delay" and given["buffer"] is not None:
        raise InputError("buffer stands in place of the delay, so that cannot be sought", "buffer")
    if missing := [
        name for name in ("violation", "bandwidth", "path_loss_db") if given[name] is None and name != unknown
    ]:
        raise InputError(f"design needs {' and '.join(missing)}, or find= to seek one", missing[0])
    if unknown != "average_dbm" and given["average_dbm"] is None and peak_limit_dbm is None:
        raise InputError(
            f"finding the {unknown} needs a budget: average_dbm (--average-power), peak_limit_dbm (--peak-limit) "
            "or both",
            "average_dbm",
        )


def max_rate(
    signal: SignalLike,
    fading: FadingLike,
    *,
    average_dbm: float,
    violation: float,
    delay: float | None = None,
    buffer: float | None = None,
    bandwidth: float,
    frame: float | None = None,
    path_loss_db: float | None = None,
    noise_figure_db: float = 0,
    policy: str | None = None,
    peak_limit_dbm: float | None = None,
    doppler: float | None = None,
    gap_db: float = 0,
    packet_error: float | None = None,
    circuit_power: float | None = None,
    amplifier_efficiency: float = 1,
    min_bits_per_joule: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    sleep_power: float | None = None,
    allocation: str = "optimal",
    knowledge: str = "perfect",
    harq: int = 1,
    round_trip: float | None = None,
    min_power_dbm: float | None = None,
    tdd: str | None = None,
    direction: str | None = None,
    battery: float | None = None,
    shadowing: FadingLike | None = None,
    coverage: float | None = None,
    fit: bool = False,
    measured_at_dbm: float | None = None,
) -> Design:
    """The greatest rate that a budget of `average_dbm` carries within the target: `design` with `find="rate"`.

    The other arguments are those of `design`. With `min_bits_per_joule` the power backs off as far as it must,
    and `power_range_dbm` gives the powers that meet the floor.
    """
    return design(
        signal,
        fading,
        find="rate",
        average_dbm=average_dbm,
        violation=violation,
        delay=delay,
        buffer=buffer,
        bandwidth=bandwidth,
        frame=frame,
        path_loss_db=path_loss_db,
        noise_figure_db=noise_figure_db,
        policy=policy,
        peak_limit_dbm=peak_limit_dbm,
        doppler=doppler,
        gap_db=gap_db,
        packet_error=packet_error,
        circuit_power=circuit_power,
        amplifier_efficiency=amplifier_efficiency,
        min_bits_per_joule=min_bits_per_joule,
        seed=seed,
        workers=workers,
        sleep_power=sleep_power,
        allocation=allocation,
        knowledge=knowledge,
        harq=harq,
        round_trip=round_trip,
        min_power_dbm=min_power_dbm,
        tdd=tdd,
        direction=direction,
        battery=battery,
        shadowing=shadowing,
        coverage=coverage,
        fit=fit,
        measured_at_dbm=measured_at_dbm,
    )

"""Sizes a real link: the power for a rate, or the rate for a power."""

import contextlib
import math

from effcap.fading.names import FadingLike
from effcap.fading.processes import Independent
from effcap.link.budget import make_link
from effcap.link.correlated import size_by_replay
from effcap.link.independent import efficient_budgets, least_power, memoryless, most_rate
from effcap.link.result import Design, make_design
from effcap.signals.names import SignalLike
from effcap.support.checks import DECIBELS, POSITIVE, real
from effcap.support.errors import InfeasibleError, InputError, muted

_DB_PER_DECADE = 30.0  # of rate: roughly what a tenfold rate costs, so that one search serves both questions


def design(
    signal: SignalLike,
    fading: FadingLike,
    *,
    rate: float,
    violation: float,
    delay: float | None = None,
    buffer: float | None = None,
    bandwidth: float,
    frame: float | None = None,
    path_loss_db: float,
    noise_figure_db: float = 0,
    policy: str = "optimal",
    peak_limit_dbm: float | None = None,
    doppler: float | None = None,
    gap_db: float = 0,
    packet_error: float | None = None,
    circuit_power: float | None = None,
    amplifier_efficiency: float = 1,
    min_bits_per_joule: float | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Design:
    """The least average power that carries `rate` with P(delay > `delay`) ≤ `violation`.

    For independent frames the answer is a bound, with θ = ln(1/violation) / (rate·delay). With `doppler`,
    a Markov chain or a trace, it is searched for by simulation and confirmed.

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
        policy: As in `solve`.
        peak_limit_dbm: A cap on the power in every frame.
        doppler: The greatest Doppler shift in hertz, for Rayleigh or Rician fading.
        gap_db: How much more SNR the real code needs than the signal's rate assumes.
        packet_error: Send short packets, one a frame, with this error probability.
        circuit_power: The watts drawn besides the amplifier's. With it, the design has `bits_per_joule`.
        amplifier_efficiency: Above 0 and at most 1.
        min_bits_per_joule: A floor on the energy efficiency.
        seed: For the simulations on correlated fading.
        workers: Their threads.

    Raises:
        InfeasibleError: No power is enough. The message says what sets the limit.

    >>> link = design("64qam", "rayleigh", rate=1e6, delay=0.01, violation=1e-5, bandwidth=180e3,
    ...               frame=1e-3, path_loss_db=110, noise_figure_db=7)
    >>> round(link.average_dbm, 2)
    18.47
    """
    link, rate = make_link(signal, fading, locals()), real("rate", rate, POSITIVE)
    if isinstance(link.process, Independent):
        sized = make_design(link, rate, least_power(link, link.fading, rate))
    else:
        gains, naive = memoryless(link.fading), None
        with muted():
            # The bound may fail where the queue itself would not, but no memory helps where the mean rate fails.
            start = least_power(link._replace(violation=1 - 1e-9), gains, rate).snr_db
            with contextlib.suppress(InfeasibleError):
                naive = rate, least_power(link, gains, rate)
        sized = size_by_replay(link, gains, lambda effort: (effort, rate), start, naive)
    if link.min_bits_per_joule is not None and (sized.bits_per_joule or 0) < link.min_bits_per_joule:
        raise InfeasibleError(
            f"{link.signal.name} carries this rate at no more than {sized.bits_per_joule:.4g} bit/J, "
            f"below the floor of {link.min_bits_per_joule:.4g}"
        )
    return sized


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
    path_loss_db: float,
    noise_figure_db: float = 0,
    policy: str = "optimal",
    peak_limit_dbm: float | None = None,
    doppler: float | None = None,
    gap_db: float = 0,
    packet_error: float | None = None,
    circuit_power: float | None = None,
    amplifier_efficiency: float = 1,
    min_bits_per_joule: float | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Design:
    """The greatest rate that a budget of `average_dbm` carries within the target: the reverse of `design`.

    The other arguments are those of `design`. With `min_bits_per_joule` the power backs off as far as it must,
    and `power_range_dbm` gives the powers that meet the floor.
    """
    link = make_link(signal, fading, locals())
    snr_db, floor = real("average_dbm", average_dbm, DECIBELS) - link.unit_dbm, link.min_bits_per_joule
    if isinstance(link.process, Independent):
        extras = {}
        if floor is not None:
            low, snr_db = efficient_budgets(link, link.fading, snr_db, floor)
            extras["power_range_dbm"] = low + link.unit_dbm, snr_db + link.unit_dbm
        best = most_rate(link, link.fading, snr_db)
        return make_design(link, best.effective_capacity * link.bandwidth, best, **extras)
    if floor is not None:
        raise InputError(f"max_rate takes min_bits_per_joule only on independent frames, not on {link.process.kind}")
    gains = memoryless(link.fading)
    with muted():
        best = most_rate(link, gains, snr_db)
    start, naive = (
        -_DB_PER_DECADE * math.log10(best.mean_rate * link.bandwidth),
        (best.effective_capacity * link.bandwidth, best),
    )
    return size_by_replay(link, gains, lambda effort: (snr_db, 10 ** (-effort / _DB_PER_DECADE)), start, naive)

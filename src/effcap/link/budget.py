"""A link's requirement in physical units, and its translation into the solver's."""

import math
from typing import Any, NamedTuple

from effcap.fading.base import Fading
from effcap.fading.names import as_fading
from effcap.fading.processes import Process, process_of
from effcap.fading.trace import Trace
from effcap.signals.base import Signal
from effcap.signals.gap import with_gap
from effcap.signals.names import as_signal
from effcap.signals.short_packet import ShortPacket
from effcap.support.checks import DECIBELS, FRACTION, NON_NEGATIVE, POSITIVE, Range, real, whole
from effcap.support.errors import InputError
from effcap.support.names import option
from effcap.support.threads import worker_count

_THERMAL_DBM_PER_HZ = 10 * math.log10(1.380649e-23 * 290 * 1e3)
_VIOLATION = Range(1e-300, 1 - 1e-9, "above 0 and below 1")
_LOSS_DB = Range(0, 400, "from 0 to 400 dB; a loss is positive")


class Link(NamedTuple):
    """Everything that is fixed, whether the rate or the power is sought."""

    signal: Signal
    fading: Fading
    process: Process
    policy: str
    violation: float
    delay: float | None
    buffer: float | None
    bandwidth: float
    frame: float
    path_loss_db: float
    noise_figure_db: float
    peak_limit_dbm: float | None
    doppler: float | None
    circuit_power: float | None
    amplifier_efficiency: float
    min_bits_per_joule: float | None
    seed: int
    workers: int

    @property
    def tb(self) -> float:
        """The symbols in a frame."""
        return float(self.signal._blocklength or self.bandwidth * self.frame)

    @property
    def unit_dbm(self) -> float:
        """The transmit power that arrives as strong as the noise at a gain of 1."""
        return _THERMAL_DBM_PER_HZ + 10 * math.log10(self.bandwidth) + self.noise_figure_db + self.path_loss_db

    @property
    def peak_db(self) -> float | None:
        """The cap in the solver's units."""
        return None if self.peak_limit_dbm is None else self.peak_limit_dbm - self.unit_dbm

    def backlog(self, rate: Any) -> Any:
        """The bits in the queue beyond which the requirement is violated."""
        return self.buffer if self.delay is None else rate * self.delay

    def theta(self, rate: Any) -> Any:
        """The exponent for which e^(−θ·backlog), a true bound on independent frames, equals the violation."""
        return -math.log(self.violation) / self.backlog(rate)

    def deadline(self, rate: Any) -> Any:
        """The backlog in frames of arrivals. Rounded, so that 10 ms over 1 ms is exactly 10."""
        return (self.backlog(rate) / (rate * self.frame) * 2.0**30 + 0.5) // 1 / 2.0**30

    def bits_per_joule(self, rate: float, power: float) -> float:
        """The rate over the power drawn. `power` is in the solver's units."""
        watts = power * 10 ** (self.unit_dbm / 10 - 3)
        return rate / (watts / self.amplifier_efficiency + (self.circuit_power or 0.0))


def _optional(name: str, value: Any, allowed: Range) -> float | None:
    return None if value is None else real(name, value, allowed)


def make_link(signal: Any, fading: Any, given: dict[str, Any]) -> Link:
    """Check the keyword arguments of `design` or `max_rate`."""
    if (given["delay"] is None) == (given["buffer"] is None):
        raise InputError("give exactly one of delay, in seconds, and buffer, in bits")
    bandwidth, frame = (real("bandwidth", given["bandwidth"], POSITIVE), _optional("frame", given["frame"], POSITIVE))
    sent, frame = _framed(as_signal(signal), bandwidth, frame, given["packet_error"])
    channel, doppler = as_fading(fading), _optional("doppler", given["doppler"], POSITIVE)
    if isinstance(channel, Trace) and channel.interval is None:
        raise InputError(
            f"{channel.name} needs the time between its samples, as {option('interval')}. "
            "To treat the samples as independent frames, pass Discrete(gains)"
        )
    circuit = _optional("circuit_power", given["circuit_power"], NON_NEGATIVE)
    floor = _optional("min_bits_per_joule", given["min_bits_per_joule"], POSITIVE)
    if floor is not None and circuit is None:
        raise InputError("min_bits_per_joule needs circuit_power, in watts, which may be 0")
    return Link(
        signal=with_gap(sent, given["gap_db"]),
        fading=channel,
        process=process_of(channel, doppler, frame),
        policy=given["policy"],
        violation=real("violation", given["violation"], _VIOLATION),
        delay=_optional("delay", given["delay"], POSITIVE),
        buffer=_optional("buffer", given["buffer"], POSITIVE),
        bandwidth=bandwidth,
        frame=frame,
        path_loss_db=real("path_loss_db", given["path_loss_db"], _LOSS_DB),
        noise_figure_db=real("noise_figure_db", given["noise_figure_db"], _LOSS_DB),
        peak_limit_dbm=_optional("peak_limit_dbm", given["peak_limit_dbm"], DECIBELS),
        doppler=doppler,
        circuit_power=circuit,
        amplifier_efficiency=real("amplifier_efficiency", given["amplifier_efficiency"], FRACTION),
        min_bits_per_joule=floor,
        seed=whole("seed", given["seed"], 0),
        workers=worker_count(given["workers"]),
    )


def _framed(signal: Signal, bandwidth: float, frame: float | None, error: float | None) -> tuple[Signal, float]:
    """The signal and the frame. For short packets, either one gives the other its length."""
    if frame is None:
        if signal._blocklength is None:
            raise InputError("frame is needed, in seconds, unless the signal is a short packet with its blocklength")
        frame = signal._blocklength / bandwidth
    symbols = bandwidth * frame
    if symbols < 1 - 1e-9:
        raise InputError(f"bandwidth × frame is {symbols:.3g} symbols; a frame needs at least 1. Use hertz and seconds")
    if error is not None:
        signal = ShortPacket(signal, blocklength=round(symbols), error=error)
    if signal._blocklength is not None and not math.isclose(symbols, signal._blocklength, rel_tol=1e-6):
        raise InputError(
            f"bandwidth × frame is {symbols:.9g} symbols, but a frame carries one codeword of {signal._blocklength}; "
            f"that takes a frame of {signal._blocklength / bandwidth:.9g} s"
        )
    return signal, frame

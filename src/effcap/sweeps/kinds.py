"""The questions that a sweep can ask at each point: their axes, their figures, and how to compute them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from effcap.control.solve import solve
from effcap.fading.base import Fading
from effcap.link.design import design, max_rate
from effcap.queueing.simulate import simulate
from effcap.signals.base import Signal

_POWER, _RATE = "noise power", "bit/s/Hz"
QUANTITIES = {
    "snr_db": ("Average SNR", "dB"),
    "theta": ("QoS exponent θ", "1/bit"),
    "tb": ("Frame length TB", "symbols"),
    "peak_db": ("Power cap", "dB"),
    "effective_capacity": ("Effective capacity", _RATE),
    "mean_rate": ("Mean rate", _RATE),
    "average_power": ("Average power", _POWER),
    "peak_power": ("Peak power", _POWER),
    "ebn0_db": ("Eb/N0", "dB"),
    "log_cutoff": ("ln(cutoff gain)", "1"),
    "silent_probability": ("Share of silent frames", "1"),
    "rate": ("Rate", "bit/s"),
    "violation": ("Violation probability", "1"),
    "delay": ("Delay", "s"),
    "buffer": ("Buffer", "bit"),
    "bandwidth": ("Bandwidth", "Hz"),
    "frame": ("Frame", "s"),
    "path_loss_db": ("Path loss", "dB"),
    "noise_figure_db": ("Noise figure", "dB"),
    "peak_limit_dbm": ("Power cap", "dBm"),
    "doppler": ("Doppler shift", "Hz"),
    "gap_db": ("Coding gap", "dB"),
    "packet_error": ("Packet error probability", "1"),
    "circuit_power": ("Circuit power", "W"),
    "amplifier_efficiency": ("Amplifier efficiency", "1"),
    "min_bits_per_joule": ("Efficiency floor", "bit/J"),
    "seed": ("Seed", "1"),
    "average_dbm": ("Average power", "dBm"),
    "peak_dbm": ("Peak power", "dBm"),
    "bits_per_joule": ("Energy efficiency", "bit/J"),
    "measured_violation": ("Measured violation", "1"),
    "frames": ("Frames", "1"),
    "arrival": ("Arrival rate", _RATE),
    "deadline": ("Deadline", "frames"),
    "violation_low": ("Lower 95% limit", "1"),
    "violation_high": ("Upper 95% limit", "1"),
    "observed": ("Violation observed", "1"),
    "decay_rate": ("Decay rate", "1/bit"),
    "stable": ("Stable", "1"),
}
"""Each axis's and each figure's name in words, and its unit."""


class Answer(NamedTuple):
    """The figures of some points, in the order of the kind's `figures`."""

    figures: list[Any]

    warnings: tuple[str, ...]


class Kind(NamedTuple):
    """`compute` takes the points' arguments: arrays for the `batched` ones, and otherwise single values."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    figures: tuple[str, ...]
    batched: tuple[str, ...]
    compute: Callable[[Signal, Fading, dict[str, Any]], Answer]


_SOLVING = ("snr_db", "theta", "peak_db", "tb")
_SOLVED = (
    "effective_capacity",
    "mean_rate",
    "average_power",
    "peak_power",
    "ebn0_db",
    "log_cutoff",
    "silent_probability",
)
_LINK = ("violation", "bandwidth", "path_loss_db")
_LINK_OPTIONS = (
    *("policy", "delay", "buffer", "frame", "doppler", "noise_figure_db", "peak_limit_dbm", "gap_db", "packet_error"),
    *("circuit_power", "amplifier_efficiency", "min_bits_per_joule", "seed"),
)
_SIZED = ("peak_dbm", "snr_db", "theta", "bits_per_joule", "measured_violation")


def _solved(signal: Signal, fading: Fading, given: dict[str, Any], errors: str) -> Any:
    given.setdefault("tb", signal._blocklength or 1)
    return solve(signal, fading, **given, errors=errors, workers=1)


def _solve(signal: Signal, fading: Fading, given: dict[str, Any]) -> Answer:
    solution = _solved(signal, fading, given, "record")
    return Answer([getattr(solution, name) for name in _SOLVED], solution.warnings)


def _size(size: Callable[..., Any], sought: str, signal: Signal, fading: Fading, given: dict[str, Any]) -> Answer:
    sized = size(signal, fading, **given, workers=1)
    figures = (getattr(sized, name) for name in (sought, *_SIZED))
    return Answer([np.nan if value is None else value for value in figures], sized.warnings)


def _simulate(signal: Signal, fading: Fading, given: dict[str, Any]) -> Answer:
    rest: dict[str, Any] = {"seed": 0, **given}
    solution = _solved(
        signal, fading, {name: rest.pop(name) for name in (*_SOLVING, "policy") if name in rest}, "raise"
    )
    deadlines = rest.pop("deadline")
    run = simulate(solution, **rest, workers=1)
    tail = run.tail(deadlines)
    figures = [
        tail.probability,
        tail.low,
        tail.high,
        tail.observed,
        run.decay_rate,
        run.stable,
        run.mean_rate,
        run.average_power,
    ]
    return Answer(figures, run.warnings)


KINDS = {
    "solve": Kind(_SOLVING[:2], ("policy", *_SOLVING[2:]), _SOLVED, _SOLVING, _solve),
    "design": Kind(
        ("rate", *_LINK), _LINK_OPTIONS, ("average_dbm", *_SIZED), (), functools.partial(_size, design, "average_dbm")
    ),
    "max_rate": Kind(
        ("average_dbm", *_LINK), _LINK_OPTIONS, ("rate", *_SIZED), (), functools.partial(_size, max_rate, "rate")
    ),
    "simulate": Kind(
        ("snr_db", "theta", "frames", "deadline"),
        ("policy", "peak_db", "tb", "arrival", "doppler", "frame", "method", "seed"),
        (
            "violation",
            "violation_low",
            "violation_high",
            "observed",
            "decay_rate",
            "stable",
            "mean_rate",
            "average_power",
        ),
        ("deadline",),
        _simulate,
    ),
}

"""The questions that a sweep can ask at each point: their axes, their figures, and how to compute them."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from effcap.analysis.bootstrap import capacity_limits
from effcap.cell.design import design_cell
from effcap.channels.knowledge import for_solving
from effcap.fading.base import Fading
from effcap.link.questions.design import design, max_rate
from effcap.queueing.simulate import simulate
from effcap.signals.base import Signal
from effcap.solvers.solve import solve
from effcap.solvers.users.solve import solve_users
from effcap.solvers.users.user import User
from effcap.support.options import ARGUMENTS, PROTECTION

_POWER, _RATE = "noise power", "bit/s/Hz"
QUANTITIES = {name: (option.label, option.unit) for name, option in ARGUMENTS.items() if option.allowed} | {
    "effective_capacity": ("Effective capacity", _RATE),
    "capacity_low": ("Lower 95% limit", _RATE),
    "capacity_high": ("Upper 95% limit", _RATE),
    "mean_rate": ("Mean rate", _RATE),
    "average_power": ("Average power", _POWER),
    "peak_power": ("Peak power", _POWER),
    "ebn0_db": ("Eb/N0", "dB"),
    "log_cutoff": ("ln(cutoff gain)", "1"),
    "silent_probability": ("Share of silent frames", "1"),
    "drawn_power": ("Power drawn", "W"),
    "peak_dbm": ("Peak power", "dBm"),
    "bits_per_joule": ("Energy efficiency", "bit/J"),
    "measured_violation": ("Measured violation", "1"),
    "predicted_violation": ("Predicted violation", "1"),
    "violation_low": ("Lower 95% limit", "1"),
    "violation_high": ("Upper 95% limit", "1"),
    "observed": ("Violation observed", "1"),
    "decay_rate": ("Decay rate", "1/bit"),
    "loss_probability": ("Share of frames lost", "1"),
    "mean_tries": ("Mean tries", "1"),
    "edge_dbm": ("Average power at the edge", "dBm"),
    "battery_life": ("Battery life", "s"),
    "weighted_sum": ("Weighted sum of capacities", _RATE),
    "others_capacity": ("Sum of the other users' capacities", _RATE),
    "total_snr_db": ("Total power", "dB"),
    "standard_error": ("Standard error", "1"),
    "satisfied": ("Share of users satisfied", "1"),
    "satisfied_low": ("Lower 95% limit", "1"),
    "satisfied_high": ("Upper 95% limit", "1"),
    "cell_users": ("Users in the cell", "1"),
    "block_share": ("Share of blocks used", "1"),
    "power_share": ("Share of the peak power", "1"),
    "stable": ("Stable", "1"),
}
"""Each axis's and each figure's name in words, and its unit."""

BANDS = {"effective_capacity": ("capacity_low", "capacity_high"), "violation": ("violation_low", "violation_high")}
BANDS |= {"satisfied": ("satisfied_low", "satisfied_high")}
"""The figures that hold another's 95% interval."""


class Answer(NamedTuple):
    """The figures of some points, in the order of the kind's `figures`."""

    figures: list[Any]
    warnings: tuple[str, ...]


class Kind(NamedTuple):
    """`compute` takes the points' arguments: arrays for the `batched` ones, and otherwise single values.

    A store's chunks follow the order of the axes and of the figures. So a name may be added at the end of
    `figures` or among `optional`, and none may ever pass another.
    """

    required: tuple[str, ...]
    optional: tuple[str, ...]
    figures: tuple[str, ...]
    batched: tuple[str, ...]
    compute: Callable[[Signal, Fading, dict[str, Any]], Answer]


# fmt: off
_SOLVING = ("snr_db", "theta", "peak_db", "tb")
_SOLVED = (
    "effective_capacity", "mean_rate", "average_power", "peak_power", "ebn0_db", "log_cutoff", "silent_probability",
)
_LINK = ("violation", "bandwidth", "path_loss_db")
_LINK_OPTIONS = (
    "policy", "delay", "buffer", "frame", "doppler", "noise_figure_db", "peak_limit_dbm", "gap_db", "packet_error",
    "circuit_power", "amplifier_efficiency", "min_bits_per_joule", "seed", "sleep_power", "allocation",
    "knowledge", "harq", "round_trip", "min_power_dbm", "tdd", "direction", "battery", "shadowing", "coverage",
    "measured_at_dbm", "fit",
)
_SIZED = (
    "peak_dbm", "snr_db", "theta", "bits_per_joule", "measured_violation", "predicted_violation", "drawn_power",
    "loss_probability", "mean_tries", "battery_life", "edge_dbm",
)
_SIMULATING = (
    "policy", "peak_db", "tb", "arrival", "doppler", "frame", "method", "seed", "traffic", "allocation", "knowledge",
    "harq",
)
_SIMULATED = (
    "violation", "violation_low", "violation_high", "observed", "decay_rate", "stable", "mean_rate", "average_power",
)
_IN_A_CELL = (
    "users", "blocks", "scheduler", "min_satisfied", "direction", "drops", "frames", "power_control", "doppler",
    "knowledge", "harq", "round_trip", "target_bler", "drop_late", "tdd", "gap_db", "seed",
)
# fmt: on


def _solved(signal: Signal, fading: Fading, arguments: dict[str, Any], errors: str) -> Any:
    arguments = {"tb": signal.codeword_length or 1} | arguments
    return solve(signal, fading, **arguments, errors=errors, workers=1)


def _solve(signal: Signal, fading: Fading, arguments: dict[str, Any], *, with_bands: bool = False) -> Answer:
    solution = _solved(signal, fading, arguments, "record")
    bands: Any = capacity_limits(solution) if with_bands and fading.is_measured else [np.nan] * 2 * with_bands
    return Answer(
        [*(getattr(solution, name) for name in _SOLVED), *bands, solution.loss_probability], solution.warnings
    )


def _size(size: Callable[..., Any], sought: str, signal: Signal, fading: Fading, arguments: dict[str, Any]) -> Answer:
    sized = size(signal, fading, **arguments, workers=1)
    figures = (getattr(sized, name) for name in (sought, *_SIZED))
    return Answer([np.nan if value is None else value for value in figures], sized.warnings)


def _simulate(signal: Signal, fading: Fading, arguments: dict[str, Any]) -> Answer:
    rest: dict[str, Any] = {"seed": 0, **arguments}
    solving = {name: rest.pop(name) for name in (*_SOLVING, "policy", "allocation", "harq") if name in rest}
    if "knowledge" in rest:
        solving["knowledge"] = for_solving(rest["knowledge"], rest.get("doppler"), rest.get("frame"))
    deadlines = rest.pop("deadline")
    run = simulate(_solved(signal, fading, solving, "raise"), **rest, workers=1)
    tail = run.tail(deadlines)
    of_run = [run.decay_rate, run.stable, run.mean_rate, run.average_power]
    return Answer([tail.probability, tail.low, tail.high, tail.observed, *of_run], run.warnings)


def _users(signal: Signal, fading: Fading, arguments: dict[str, Any]) -> Answer:
    """The swept signal and channel are the first user's. If the others have budgets, `snr_db` is its own."""
    rest, others = dict(arguments), arguments["others"].users
    own = ("theta", "weight", "capacity", *["snr_db"] * (others[0].snr_db is not None))
    first = User(signal, fading, **{name: rest.pop(name) for name in own if name in rest})
    del rest["others"]
    found = solve_users([first, *others], **rest)
    capacities, error = found.effective_capacity, np.nan if found.standard_error is None else found.standard_error
    return Answer([found.weighted_sum, capacities[0], capacities[1:].sum(), found.snr_db, error], found.warnings)


def _cell(signal: Signal, fading: Fading, arguments: dict[str, Any]) -> Answer:
    found = design_cell(signal, fading, **arguments, workers=1)
    power_share = np.nan if found.power_share is None else found.power_share
    return Answer(
        [found.satisfied, *found.satisfied_range, found.users, found.block_share, power_share], found.warnings
    )


def _sizing(size: Callable[..., Any], known: str, sought: str, *more: str) -> Kind:
    return Kind((known, *_LINK), (*_LINK_OPTIONS, *more), (sought, *_SIZED), (), functools.partial(_size, size, sought))


KINDS = {
    "solve": Kind(
        ("snr_db", "theta"),
        ("policy", "peak_db", "tb", "allocation", "knowledge", "harq", *(one.name for one in PROTECTION)),
        (*_SOLVED, "loss_probability"),
        _SOLVING,
        _solve,
    ),
    "design": _sizing(design, "rate", "average_dbm", "traffic", "drop_late"),
    "max_rate": _sizing(max_rate, "average_dbm", "rate"),
    "simulate": Kind(("snr_db", "theta", "frames", "deadline"), _SIMULATING, _SIMULATED, ("deadline",), _simulate),
    "users": Kind(
        ("theta", "others"),
        ("snr_db", "capacity", "weight", "access", "tb"),
        ("weighted_sum", "effective_capacity", "others_capacity", "total_snr_db", "standard_error"),
        (),
        _users,
    ),
    "cell": Kind(
        ("traffic", "delay", "violation", "bandwidth", "frame", "geometry"),
        _IN_A_CELL,
        ("satisfied", *BANDS["satisfied"], "cell_users", "block_share", "power_share"),
        (),
        _cell,
    ),
}
SOLVE_WITH_BANDS = KINDS["solve"]._replace(
    figures=(*_SOLVED, *BANDS["effective_capacity"], "loss_probability"),
    compute=functools.partial(_solve, with_bands=True),
)

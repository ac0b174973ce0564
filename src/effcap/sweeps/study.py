"""A grid of cases, cut into chunks that can be computed anywhere and in any order."""

import math
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from effcap.cell.geometry import as_geometry
from effcap.cell.model import power_control_of
from effcap.channels.knowledge import as_knowledge
from effcap.fading.base import Fading
from effcap.files.named import fading_or_file, geometry_or_file, signal_or_file, traffic_or_file
from effcap.link.link import policy_named
from effcap.queueing.simulate import METHODS
from effcap.signals.base import Signal
from effcap.solvers.choice import solver_for
from effcap.solvers.scalar.named_policies import NAMED_POLICIES
from effcap.solvers.setting import check_setting
from effcap.support import options
from effcap.support.arrays import Floats
from effcap.support.checks import Range, reals, vector
from effcap.support.errors import InfeasibleError, InputError, muted
from effcap.support.names import choose, unknown, with_option
from effcap.support.options import ARGUMENTS
from effcap.sweeps.kinds import KINDS, SOLVE_WITH_BANDS
from effcap.sweeps.law_axes import expand
from effcap.sweeps.other_users import OtherUsers
from effcap.traffic.tdd import as_tdd

MOST_POINTS = 200_000_000

_CHOICES = {"policy": NAMED_POLICIES, "method": METHODS, "allocation": options.ALLOCATION.choices}
_CHOICES |= {"direction": options.DIRECTION.choices, "access": options.ACCESS.choices}
_CHOICES |= {"scheduler": options.SCHEDULER.choices}
_IN_PLACE_OF = {"rate": "traffic", "path_loss_db": "measured_at_dbm"}
_SWITCHES = {"drop_late": options.DROP_LATE, "fit": options.FIT}
MODELS: dict[str, Callable[[Any], Any]] = {"traffic": traffic_or_file, "shadowing": fading_or_file}
MODELS |= {
    "cross_fading": fading_or_file,
    "others": OtherUsers,
    "geometry": lambda one: as_geometry(geometry_or_file(one)),
}
"""The axes whose values are objects, and what makes one from a name or a file."""
_NUMBER = Range(-math.inf, math.inf, "a number")
# Stores hold chunks of these sizes, so changing them takes a new store format.
_BATCH, _SLOW_BATCH = 8192, 8


class Chunk(NamedTuple):
    """The results of a run of points. Each point's `outcome` indexes the (status, reason) pairs in `notes`."""

    figures: Floats
    outcome: Any
    notes: list[tuple[str, str]]
    warnings: list[str]


class Study:
    """Its axes are ordered so that those which one call can take as arrays come last."""

    def __init__(self, kind: str, signals: Any, fadings: Any, arguments: dict[str, Any], with_bands: bool) -> None:
        self.kind, self.with_bands = choose("kind", kind, KINDS), with_bands
        self.spec = spec = SOLVE_WITH_BANDS if with_bands else KINDS[self.kind]
        if with_bands and arguments.get("cross_fading") is not None:
            raise InputError("bootstrap knows nothing of a protected receiver")
        if with_bands and self.kind != "solve":
            raise InputError(f"bootstrap gives bands on a trace's capacity, which a {self.kind} sweep does not have")
        arguments = {name: value for name, value in arguments.items() if value is not None}
        for name in arguments.keys() - {*spec.required, *spec.optional}:
            raise unknown(f"{self.kind} axis", name, (*spec.required, *spec.optional))
        if missing := [name for name in spec.required if not {name, _IN_PLACE_OF.get(name)} & arguments.keys()]:
            raise InputError(f"a {self.kind} sweep needs {' and '.join(missing)}")
        names = [name for name in (*spec.required, *spec.optional) if name in arguments]
        self.axes = {
            name: _axis(name, arguments[name], self.kind) for name in sorted(names, key=spec.batched.__contains__)
        }
        signals, self.laws = _several("signals", signals), expand(_several("fadings", fadings))
        if shared := self.laws.parameters.keys() & self.axes.keys():
            raise InputError(
                f"{' and '.join(shared)} is an argument of the sweep, so a channel cannot have it as an axis"
            )
        varied = [
            name
            for name in names
            if (len(self.axes[name]) > 1 if name in ("others", "geometry") else _is_several(arguments[name]))
            or name in ("snr_db", "theta")
        ]
        self.dims = ["signal", "fading", *self.laws.parameters, *varied]
        self.shape = (len(signals), len(self.laws.fadings), *map(len, self.axes.values()))
        _require_room((len(signals), *self.laws.places.shape, *self.shape[2:]), len(spec.figures))
        self.signals: list[Signal] = [signal_or_file(signal) for signal in signals]
        self.fadings: list[Fading] = [fading_or_file(fading) for fading in self.laws.fadings]
        if with_bands and not any(fading.is_measured for fading in self.fadings):
            raise InputError("bootstrap needs a measured trace among the channels; a law's capacity is exact")
        for name in self.axes.keys() & KINDS["solve"].batched:  # refuse a mistyped axis, not each of its points
            ARGUMENTS[name].checked_array(self.axes[name])
        self._group = math.prod(len(self.axes[name]) for name in spec.batched if name in self.axes)
        is_slow = self.kind == "solve" and (with_bands or self._has_slow_points())
        self._batch = _SLOW_BATCH if is_slow else _BATCH
        self._parts = -(-self._group // self._batch)
        self.chunks = math.prod(self.shape) // self._group * self._parts

    def _has_slow_points(self) -> bool:
        settings = (
            check_setting(signal, law, 0, signal.codeword_length or 1, None, "raise", None)
            for signal in self.signals
            for law in self.fadings
        )
        return bool(self.axes.keys() & {"knowledge", "harq", "cross_fading"}) or any(
            solver_for(one).is_slow for one in settings
        )

    def sizes(self) -> dict[str, int]:
        """The length of each of the result's dimensions."""
        lengths = {"signal": self.signals, "fading": self.laws.stems, **self.laws.parameters, **self.axes}
        return {name: len(lengths[name]) for name in self.dims}

    def numeric_dims(self) -> list[str]:
        """The dimensions whose values are numbers."""
        return [
            name
            for name in self.dims
            if name not in ("signal", "fading", "knowledge", "tdd", "power_control", *MODELS, *_SWITCHES, *_CHOICES)
        ]

    def span(self, number: int) -> slice:
        """A chunk's points in the flattened grid."""
        group, part = divmod(number, self._parts)
        return slice(
            group * self._group + part * self._batch, group * self._group + min((part + 1) * self._batch, self._group)
        )

    def compute(self, number: int) -> Chunk:
        """A chunk's results. A point that fails takes no other with it."""
        span, spec = self.span(number), self.spec
        signal, fading, *places = np.unravel_index(np.arange(span.start, span.stop), self.shape)
        sent, channel, count = self.signals[signal[0]], self.fadings[fading[0]], len(signal)
        figures, outcome = np.full((len(spec.figures), count), math.nan), np.zeros(count, np.int32)
        notes, warnings, pending = {("ok", ""): 0}, dict[str, None](), [slice(0, count)]
        while pending:
            part = pending.pop()
            arguments = {
                name: values[place[part]] if name in spec.batched else values[place[0]]
                for (name, values), place in zip(self.axes.items(), places, strict=True)
            }
            try:
                with muted():
                    answer = spec.compute(sent, channel, arguments)
            except MemoryError:
                raise
            except Exception as error:  # whatever it is, the other points are worth keeping
                middle = (part.start + part.stop) // 2
                if self.kind == "solve" and middle > part.start:
                    pending += [slice(middle, part.stop), slice(part.start, middle)]
                else:
                    outcome[part] = notes.setdefault(_note(error), len(notes))
                continue
            for row, values in zip(figures, answer.figures, strict=False):
                row[part] = values
            if np.any(missed := np.isnan(figures[0, part])):
                outcome[part][missed] = notes.setdefault(("unconverged", "the solver missed its tolerance"), len(notes))
            warnings |= dict.fromkeys(answer.warnings)
        return Chunk(figures, outcome, list(notes), list(warnings))


def _is_several(values: Any) -> bool:
    return isinstance(values, list | tuple) or bool(np.ndim(values))


def _note(error: Exception) -> tuple[str, str]:
    if isinstance(error, InputError | InfeasibleError):
        return "refused" if isinstance(error, InputError) else "infeasible", str(error)
    return "failed", f"{type(error).__name__}: {error}"


def _several(name: str, items: Any) -> list[Any]:
    """A list, where a single item, or a plain list of gains, may stand for a list of one."""
    if (
        not isinstance(items, list | tuple)
        or hasattr(items, "_fields")
        or (len(items) and isinstance(items[0], int | float))
    ):
        return [items]
    if not items:
        raise InputError(f"{name} is empty; it needs at least one")
    return list(items)


def _axis(name: str, values: Any, kind: str) -> Any:
    if name == "others":  # one list of users, or several
        values = (
            values if isinstance(values, list | tuple) and values and isinstance(values[0], list | tuple) else [values]
        )
    if name in MODELS:
        return [MODELS[name](value) for value in _several(name, values)]
    if name in _SWITCHES:
        axis: Any = [_SWITCHES[name].parse(value) for value in np.ravel(values).tolist()]
    elif name == "knowledge":
        axis = [as_knowledge(value).name for value in _several(name, values)]
    elif name == "power_control":
        axis = [power_control_of(value, "uplink").name for value in _several(name, values)]
    elif name == "tdd":
        axis = [
            as_tdd(value, "uplink" if "U" in str(value).upper() else "downlink").pattern
            for value in _several(name, values)
        ]
    elif name == "policy" and kind in ("design", "max_rate"):
        named = map(policy_named, _several(name, values))
        axis = [policy if target is None else with_option(policy, target=target) for policy, target in named]
    elif name in _CHOICES:
        axis = [choose(name, value, _CHOICES[name]) for value in _several(name, values)]
    else:
        axis = np.atleast_1d(reals(name, values, _NUMBER)).copy()
        vector(name, axis)
    if len(np.unique(axis)) < len(axis):
        raise InputError(f"{name} repeats a value; each point of an axis must differ")
    return axis


def _require_room(shape: tuple[int, ...], figures: int) -> None:
    points = math.prod(shape)
    size = points * 8 * (figures + 3)
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else math.inf
    if points > MOST_POINTS or size > memory / 2:
        raise InputError(
            f"the grid has {' × '.join(f'{length:,}' for length in shape if length > 1)} = {points:,} points and "
            f"would take {size / 1e9:,.1f} GB; at most {MOST_POINTS:,} points and half the memory are allowed"
        )

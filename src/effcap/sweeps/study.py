"""A grid of cases, cut into chunks that can be computed anywhere and in any order."""

import hashlib
import json
import math
import os
from typing import Any, NamedTuple

import numpy as np

from effcap.control.forms import POLICIES
from effcap.control.setting import settle
from effcap.fading.base import Fading
from effcap.fading.markov import Markov
from effcap.files.descriptions import describe
from effcap.files.named import fading_or_file, signal_or_file
from effcap.signals.base import Signal
from effcap.support.arrays import Floats
from effcap.support.checks import DECIBELS, Range, reals, vector
from effcap.support.errors import InfeasibleError, InputError, muted
from effcap.support.names import choose, unknown
from effcap.sweeps.kinds import KINDS

MOST_POINTS = 200_000_000

_CHOICES = {"policy": POLICIES, "method": ("plain", "tilted")}
_NUMBER = Range(-math.inf, math.inf, "a number")
# Stores hold chunks of these sizes, so changing them takes a new store format.
_BATCH, _BATCH_ON_CHAINS = 8192, 8


class Chunk(NamedTuple):
    """The results of a run of points. Each point's `outcome` indexes the (status, reason) pairs in `notes`."""

    figures: Floats
    outcome: Any
    notes: list[tuple[str, str]]
    warnings: list[str]


class Study:
    """Its axes are ordered so that those which one call can take as arrays come last."""

    def __init__(self, kind: str, signals: Any, fadings: Any, arguments: dict[str, Any]) -> None:
        self.kind = choose("kind", kind, KINDS)
        spec = KINDS[self.kind]
        given = {name: value for name, value in arguments.items() if value is not None}
        for name in given.keys() - {*spec.required, *spec.optional}:
            raise unknown(f"{self.kind} axis", name, (*spec.required, *spec.optional))
        if missing := [name for name in spec.required if name not in given]:
            raise InputError(f"a {self.kind} sweep needs {' and '.join(missing)}")
        names = [name for name in (*spec.required, *spec.optional) if name in given]
        self.dims = [
            "signal",
            "fading",
            *(name for name in names if np.ndim(given[name]) or name in ("snr_db", "theta")),
        ]
        self.axes = {name: _axis(name, given[name]) for name in sorted(names, key=lambda name: name in spec.batched)}
        signals, fadings = _several("signals", signals), _several("fadings", fadings)
        self.shape = (len(signals), len(fadings), *map(len, self.axes.values()))
        _require_room(self.shape, len(spec.figures))
        self.signals: list[Signal] = [signal_or_file(signal) for signal in signals]
        self.fadings: list[Fading] = [fading_or_file(fading) for fading in fadings]
        self._check_values()
        self._group = math.prod(len(self.axes[name]) for name in spec.batched if name in self.axes)
        self._batch = (
            _BATCH_ON_CHAINS if self.kind == "solve" and any(isinstance(f, Markov) for f in self.fadings) else _BATCH
        )
        self._parts = -(-self._group // self._batch)
        self.chunks = math.prod(self.shape) // self._group * self._parts

    def _check_values(self) -> None:
        """Refuse a mistyped axis at once, rather than record it at many points."""
        if "theta" in self.axes:
            reals("snr_db", self.axes["snr_db"], DECIBELS)
            for name in {"theta", "tb", "peak_db"} & self.axes.keys():
                settle(
                    "gaussian",
                    "awgn",
                    **{"theta": 0, "tb": 1, "peak_db": None} | {name: self.axes[name]},
                    errors="raise",
                    workers=None,
                )

    def span(self, number: int) -> slice:
        """A chunk's points in the flattened grid."""
        group, part = divmod(number, self._parts)
        return slice(
            group * self._group + part * self._batch, group * self._group + min((part + 1) * self._batch, self._group)
        )

    def fingerprint(self) -> str:
        """It changes with anything that could change a result."""

        def digest(array: Any) -> Any:
            return hashlib.sha256(np.ascontiguousarray(array, dtype=float).data).hexdigest()

        def rounded(array: Any) -> Any:
            # Derived points and thresholds may differ in their last digits between machines and releases.
            return [float(f"{value:.10g}") for value in np.round(array, 14).ravel().tolist()]

        signals = json.loads(json.dumps(list(map(describe, self.signals)), default=rounded))
        laws = [describe(fading) for fading in self.fadings]
        tables = [
            fading._marginal.log_density
            for fading, law in zip(self.fadings, laws, strict=True)
            if law["kind"] == "omitted"
        ]
        content = [self.kind, signals, laws, tables, self.axes]
        return hashlib.sha256(json.dumps(content, default=digest, sort_keys=True).encode()).hexdigest()

    def compute(self, number: int) -> Chunk:
        """A chunk's results. A point that fails takes no other with it."""
        span, spec = self.span(number), KINDS[self.kind]
        signal, fading, *places = np.unravel_index(np.arange(span.start, span.stop), self.shape)
        sent, channel, count = self.signals[signal[0]], self.fadings[fading[0]], len(signal)
        figures, outcome = np.full((len(spec.figures), count), math.nan), np.zeros(count, np.int32)
        notes, warnings, pending = {("ok", ""): 0}, dict[str, None](), [slice(0, count)]
        while pending:
            part = pending.pop()
            given = {
                name: values[place[part]] if name in spec.batched else values[place[0]]
                for (name, values), place in zip(self.axes.items(), places, strict=True)
            }
            try:
                with muted():
                    answer = spec.compute(sent, channel, given)
            except MemoryError:
                raise
            except Exception as error:  # whatever it is, the other points are worth keeping
                middle = (part.start + part.stop) // 2
                if self.kind == "solve" and middle > part.start:
                    pending += [slice(middle, part.stop), slice(part.start, middle)]
                else:
                    outcome[part] = notes.setdefault(_note(error), len(notes))
                continue
            for row, values in zip(figures, answer.figures, strict=True):
                row[part] = values
            if np.any(missed := np.isnan(figures[0, part])):
                outcome[part][missed] = notes.setdefault(("unconverged", "the solver missed its tolerance"), len(notes))
            warnings |= dict.fromkeys(answer.warnings)
        return Chunk(figures, outcome, list(notes), list(warnings))


def _note(error: Exception) -> tuple[str, str]:
    if isinstance(error, InputError | InfeasibleError):
        return "refused" if isinstance(error, InputError) else "infeasible", str(error)
    return "failed", f"{type(error).__name__}: {error}"


def _several(name: str, items: Any) -> list[Any]:
    """A list, where a single item, or a plain list of gains, may stand for a list of one."""
    if not isinstance(items, list | tuple) or (len(items) and isinstance(items[0], int | float)):
        return [items]
    if not items:
        raise InputError(f"{name} is empty; it needs at least one")
    return list(items)


def _axis(name: str, values: Any) -> Any:
    if name in _CHOICES:
        axis: Any = [choose(name, value, _CHOICES[name]) for value in _several(name, values)]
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

"""Gathers a study's chunks into one labelled dataset."""

import collections
import itertools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from effcap.files.writing import sources_of
from effcap.support.errors import InputError, warn
from effcap.support.names import symbol_of
from effcap.support.version import __version__
from effcap.sweeps.kinds import QUANTITIES
from effcap.sweeps.study import MODELS, Chunk, Study

if TYPE_CHECKING:
    import xarray

INPUTS = "effcap_inputs"
"""The key in a dataset's `encoding` for the files that it was computed from."""

_MOST_WARNINGS = 10


class Results:
    """The grid, filled chunk by chunk. A figure that is newer than a stored chunk is NaN there."""

    def __init__(self, study: Study, warnings: list[str]) -> None:
        self._study, count = study, math.prod(study.shape)
        self._figures, self._outcome = np.full((len(study.spec.figures), count), math.nan), np.empty(count, np.int32)
        self._notes: dict[tuple[str, str], int] = {}
        self._first_warnings, self._warnings = warnings, set[str]()

    def add(self, number: int, chunk: Chunk) -> None:
        """Put a chunk in its place."""
        span, known = self._study.span(number), min(len(chunk.figures), len(self._figures))
        codes = np.array([self._notes.setdefault(note, len(self._notes)) for note in chunk.notes])
        self._figures[:known, span], self._outcome[span] = chunk.figures[:known], codes[chunk.outcome]
        self._warnings.update(chunk.warnings)

    def _all_warnings(self) -> list[str]:
        counts = collections.Counter[str]()
        for (status, _), count in zip(self._notes, np.bincount(self._outcome).tolist(), strict=False):
            counts[status] += count
        if counts["refused"] == len(self._outcome):
            raise InputError(list(self._notes)[self._outcome[0]][1])
        warnings = [*self._first_warnings, *sorted(self._warnings)[:_MOST_WARNINGS]]
        if len(self._warnings) > _MOST_WARNINGS:
            warnings.append(
                f"and {len(self._warnings) - _MOST_WARNINGS:,} more warnings; run single points to see them"
            )
        if lost := [f"{count:,} {status}" for status, count in sorted(counts.items()) if status != "ok" and count]:
            warnings.append(f"of {len(self._outcome):,} points, {' and '.join(lost)}; see status and reason")
        return warnings

    def dataset(self) -> "xarray.Dataset":
        """The whole grid. This is where a sweep warns."""
        import xarray

        study, notes, warnings = self._study, np.array(list(self._notes), dtype=object), self._all_warnings()
        for text in warnings:
            warn(text)
        laws, firsts = study.laws, study.laws.places.reshape(len(study.laws.stems), -1)[:, 0]
        models = {name: study.axes[name] for name in MODELS if name in study.axes}
        coordinates = {
            "signal": _distinct([signal.name for signal in study.signals]),
            "fading": _distinct([stem or study.fadings[at].name for stem, at in zip(laws.stems, firsts, strict=True)]),
            **laws.parameters,
            **study.axes,
            **{name: _distinct([one.name for one in values]) for name, values in models.items()},
        }
        columns = dict(zip(study.spec.figures, self._figures, strict=True))
        columns |= {"status": notes[self._outcome, 0], "reason": notes[self._outcome, 1]}
        dataset = xarray.Dataset(
            {name: (list(coordinates), self._as_grid(values)) for name, values in columns.items()},
            coords=coordinates,
            attrs={"kind": study.kind, "effcap_version": __version__, "warnings": "\n".join(warnings)},
        )
        quantities = QUANTITIES | {name: symbol_of(name) for name in laws.parameters}
        for name in quantities.keys() & dataset.variables.keys():
            dataset[name].attrs.update(zip(("long_name", "units"), quantities[str(name)], strict=True))
        dataset = dataset.squeeze([name for name in coordinates if name not in study.dims]).transpose(*study.dims)
        dataset.encoding[INPUTS] = sources_of(*study.signals, *study.fadings, *itertools.chain(*models.values()))
        return dataset

    def _as_grid(self, values: Any) -> Any:
        laws, grid = self._study.laws, values.reshape(self._study.shape)
        return grid.take(laws.places, axis=1) if laws.parameters else grid


def _distinct(names: list[str]) -> list[str]:
    """The names, with a number after any that repeats."""
    labels: dict[str, None] = {}
    for name in names:
        candidates = (name if count == 1 else f"{name} #{count}" for count in range(1, len(names) + 2))
        labels[next(label for label in candidates if label not in labels)] = None
    return list(labels)

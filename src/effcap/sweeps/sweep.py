"""A grid of cases as one labelled dataset."""

import collections
import contextlib
import math
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np

from effcap.files.opening import PathLike
from effcap.support import progress
from effcap.support.errors import InputError, warn
from effcap.support.threads import worker_count
from effcap.support.version import __version__
from effcap.sweeps.execution import run_chunks
from effcap.sweeps.kinds import KINDS, QUANTITIES
from effcap.sweeps.store import Store
from effcap.sweeps.study import Chunk, Study

if TYPE_CHECKING:
    import xarray

_WINDOW = 256  # chunks in flight on an executor whose size is unknown
_MOST_WARNINGS = 10


def sweep(
    signals: Any,
    fadings: Any,
    *,
    kind: str = "solve",
    store: PathLike | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    **axes: Any,
) -> "xarray.Dataset":
    """Answer one question at every point of a grid.

    A point that is infeasible, refused or fails has NaN figures, a `status` and a `reason`.

    Args:
        signals: One signal or a list: objects, names or files.
        fadings: One channel or a list: objects, names or files.
        kind: `"solve"`, `"design"`, `"max_rate"`, or `"simulate"`, which takes the arguments of `solve` and
            of `simulate` and a `deadline` in frames.
        store: A folder for finished chunks. The same study resumes from it; any other is refused.
        executor: Any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`.
        workers: Without one, the threads to use. All cores by default.
        **axes: That function's arguments. A sequence becomes a dimension, as do `snr_db` and `theta` always.

    >>> grid = sweep(["qpsk", "16qam"], "rayleigh", snr_db=[0, 10], theta=0.1)
    >>> round(grid.effective_capacity.sel(signal="16qam", snr_db=0).item(), 5)
    0.94711
    """
    if (executor is not None and not hasattr(executor, "map")) or hasattr(executor, "get_executor"):
        raise InputError(
            "executor must be a concurrent.futures.Executor; for a Dask client, pass client.get_executor()"
        )
    study, threads = Study(kind, signals, fadings, axes), worker_count(workers)
    fingerprint, results = study.fingerprint(), _Results(study)
    folder = None if store is None else Store(store, study, fingerprint)
    missing = []
    for number in range(study.chunks):
        if folder and (chunk := folder.load(number)):
            results.add(number, chunk)
        else:
            missing.append(number)
    if len(missing) < study.chunks:
        progress.announce(f"resuming: {study.chunks - len(missing):,} of {study.chunks:,} chunks are already done")
    with contextlib.ExitStack() as stack:
        pool = executor or ThreadPoolExecutor(threads)
        if executor is None:
            stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        task = stack.enter_context(progress.task("sweeping", len(missing)))
        running = run_chunks(study, fingerprint, missing, pool, _WINDOW if executor else 2 * threads)
        for number, chunk in stack.enter_context(contextlib.closing(running)):  # type: ignore[type-var]
            if folder:
                folder.save(number, chunk)
            results.add(number, chunk)
            task.advance()
    return results.dataset()


class _Results:
    """The grid, filled chunk by chunk."""

    def __init__(self, study: Study) -> None:
        self._study, self._names, count = study, KINDS[study.kind].figures, math.prod(study.shape)
        self._figures, self._outcome = np.empty((len(self._names), count)), np.empty(count, np.int32)
        self._notes: dict[tuple[str, str], int] = {}
        self._warnings: set[str] = set()

    def add(self, number: int, chunk: Chunk) -> None:
        span = self._study.span(number)
        codes = np.array([self._notes.setdefault(note, len(self._notes)) for note in chunk.notes])
        self._figures[:, span], self._outcome[span] = chunk.figures, codes[chunk.outcome]
        self._warnings.update(chunk.warnings)

    def dataset(self) -> "xarray.Dataset":
        import xarray

        study, notes = self._study, np.array(list(self._notes), dtype=object)
        counts = collections.Counter[str]()
        for (status, _), count in zip(
            self._notes, np.bincount(self._outcome, minlength=len(notes)).tolist(), strict=True
        ):
            counts[status] += count
        if counts["refused"] == len(self._outcome):
            raise InputError(notes[self._outcome[0], 1])
        warnings = sorted(self._warnings)[:_MOST_WARNINGS]
        if lost := [f"{count:,} {status}" for status, count in sorted(counts.items()) if status != "ok" and count]:
            warnings.append(f"of {len(self._outcome):,} points, {' and '.join(lost)}; see status and reason")
        for text in warnings:
            warn(text)
        coordinates = {"signal": _labels(study.signals), "fading": _labels(study.fadings), **study.axes}
        variables = dict(
            zip(self._names, self._figures, strict=True), status=notes[self._outcome, 0], reason=notes[self._outcome, 1]
        )
        dataset = xarray.Dataset(
            {name: (list(coordinates), values.reshape(study.shape)) for name, values in variables.items()},
            coords=coordinates,
            attrs={"kind": study.kind, "effcap_version": __version__, "warnings": "\n".join(warnings)},
        )
        for name in QUANTITIES.keys() & dataset.variables.keys():
            dataset[name].attrs.update(zip(("long_name", "units"), QUANTITIES[str(name)], strict=True))
        return dataset.squeeze([name for name in coordinates if name not in study.dims]).transpose(*study.dims)


def _labels(things: list[Any]) -> list[str]:
    """Their names, with a number after any that repeats."""
    labels: list[str] = []
    for thing in things:
        candidates = (thing.name if count == 1 else f"{thing.name} #{count}" for count in range(1, len(things) + 2))
        labels.append(next(label for label in candidates if label not in labels))
    return labels

"""A grid of cases as one labelled dataset."""

import contextlib
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

from effcap.files.formats.opening import PathLike
from effcap.support import progress
from effcap.support.execution import checked_executor, run_chunks
from effcap.support.threads import worker_count
from effcap.sweeps.fingerprint import fingerprint_of
from effcap.sweeps.results import Results
from effcap.sweeps.store import Store
from effcap.sweeps.study import Study

if TYPE_CHECKING:
    import xarray


def sweep(
    signals: Any,
    fadings: Any,
    *,
    kind: str = "solve",
    store: PathLike | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    bootstrap: bool = False,
    **axes: Any,
) -> "xarray.Dataset":
    """Answer one question at every point of a grid.

    A point that is infeasible, refused or fails has NaN figures, a `status` and a `reason`.

    Args:
        signals: One signal or a list: objects, names or files.
        fadings: Likewise. In a name, a parameter with several values becomes a dimension: `nakagami:m=1:4:0.5`.
        kind: `"solve"`, `"design"`, `"max_rate"`, `"cell"`, or `"simulate"`, which takes the arguments of `solve` and
            of `simulate` and a `deadline` in frames. With `"users"`, the signals, the channels and the arguments of
            `User` are the first user's, and `others` is a list of the rest.
        store: A folder for finished chunks. The same study resumes from it; any other is refused.
        executor: Any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`.
        workers: Without one, the threads to use. All cores by default.
        bootstrap: Add `capacity_low` and `capacity_high`, the 95% interval on each trace's capacity.
        **axes: That function's arguments. A sequence becomes a dimension, as do `snr_db` and `theta` always.

    >>> grid = sweep(["qpsk", "16qam"], "rayleigh", snr_db=[0, 10], theta=0.1)
    >>> round(grid.effective_capacity.sel(signal="16qam", snr_db=0).item(), 5)
    0.94711
    """
    executor = checked_executor(executor, workers)
    study, threads = Study(kind, signals, fadings, axes, bool(bootstrap)), worker_count(workers)
    folder = None if store is None else Store(store, study)
    study, fingerprint = (folder.study, folder.fingerprint) if folder else (study, fingerprint_of(study))
    results = Results(study, folder.warnings if folder else [])
    missing = []
    for number in range(study.chunks):
        if folder and (chunk := folder.load(number)):
            results.add(number, chunk)
        else:
            missing.append(number)
    if len(missing) < study.chunks:
        progress.announce(f"resuming: {study.chunks - len(missing):,} of {study.chunks:,} chunks are already done")
    with contextlib.ExitStack() as stack:
        task = stack.enter_context(progress.task("sweeping", len(missing)))
        running = run_chunks(study, fingerprint, missing, executor, threads)
        for number, chunk in stack.enter_context(contextlib.closing(running)):  # type: ignore[type-var]
            if folder:
                folder.save(number, chunk)
            results.add(number, chunk)
            task.advance()
    return results.dataset()

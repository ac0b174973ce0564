"""Hands cases to the compiled solver, on all cores when there are many."""

import threading
from typing import Any

import numpy as np

from effcap.jit import Records
from effcap.solvers.results import RESULT
from effcap.solvers.scalar.kernels.entry_points import solve_cases
from effcap.solvers.scalar.kernels.records import CASE, Problem, Workspace, workspace
from effcap.support import progress
from effcap.support.arrays import Values
from effcap.support.threads import ordered_map, worker_count

_CHUNK = 512
_ZEROS = dict.fromkeys(CASE.names or (), 0)
_LOCAL = threading.local()


def make_cases(shape: tuple[int, ...], **fields: Values) -> Records:
    """An array of cases. Fields that are not given are 0."""
    if not shape:
        return np.array(tuple({**_ZEROS, **fields}.values()), CASE)
    cases = np.zeros(shape, CASE)
    for name, value in fields.items():
        cases[name] = value
    return cases


def scratch(pieces: int = 0) -> Workspace:
    """This thread's workspace, grown if need be."""
    if getattr(_LOCAL, "pieces", -1) < pieces:
        _LOCAL.pieces, _LOCAL.work = 2 * pieces, workspace(2 * pieces)
    work: Workspace = _LOCAL.work
    return work


def run(problem: Problem, cases: Records, workers: int | None) -> Records:
    """The results of `cases`, whose levels are filled in on the way. Chunks do not depend on `workers`."""
    results: Any = np.empty(cases.shape, RESULT)
    flat_cases, flat_results = cases.reshape(-1), results.reshape(-1)
    pieces = len(problem.law.landmarks) + len(problem.power_table.edges) + len(problem.curve.breaks)
    # A case on a long trace costs as much as a hundred on a density.
    chunk = _CHUNK if len(problem.law.gains) < 1000 else _CHUNK // 32
    if cases.size <= chunk:
        solve_cases(problem, scratch(pieces), flat_cases, flat_results)
        return results

    def solve_chunk(first: int) -> None:
        solve_cases(problem, scratch(pieces), flat_cases[first : first + chunk], flat_results[first : first + chunk])

    solve_chunk(0)  # any compiling happens outside the progress bar
    with progress.task("solving", cases.size - chunk) as task:
        for _ in ordered_map(solve_chunk, range(chunk, cases.size, chunk), worker_count(workers)):
            task.advance(chunk)
    return results

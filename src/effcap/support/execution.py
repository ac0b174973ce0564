"""Runs a study's chunks on any executor.

A task carries only the study's fingerprint. A worker that does not know it says so, and only then is the
study sent, so a long trace travels about once to each worker, one that joins late included. A pool may
replace its workers after every task, so a chunk that is turned away again and again takes the study with it.
"""

import collections
import contextlib
import functools
import itertools
import pickle
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from typing import Any, Protocol, cast

import cloudpickle

from effcap.support import progress
from effcap.support.errors import EffcapError, InputError, library_warnings_off, warn
from effcap.support.version import __version__

_WINDOW = 256  # chunks in flight on an executor whose size is unknown


class Study(Protocol):
    """Work in numbered chunks, which can be computed anywhere and in any order: a sweep's points, or a cell's drops."""

    def compute(self, number: int) -> Any:
        """One chunk's results, which are never None."""


_KEPT, _MOST_REFUSALS = 4, 3
_KNOWN: dict[str, Study] = {}  # in each process: the last few studies


def _remember(fingerprint: str, study: Study) -> None:
    _KNOWN[fingerprint] = study
    for old in list(_KNOWN)[:-_KEPT]:
        _KNOWN.pop(old, None)


def _install(fingerprint: str, version: str, packed: bytes, _ticket: int) -> None:
    if version != __version__:
        raise EffcapError(f"a worker has effcap {__version__}, but the study comes from {version}")
    if fingerprint not in _KNOWN:
        _remember(fingerprint, pickle.loads(packed))  # made by `run_chunks`, never read from a file


def _compute(fingerprint: str, number: int, _ticket: int) -> Any:
    study = _KNOWN.get(fingerprint)
    return None if study is None else study.compute(number)


def _install_and_compute(fingerprint: str, version: str, packed: bytes, number: int, ticket: int) -> Any:
    _install(fingerprint, version, packed, ticket)
    return _compute(fingerprint, number, ticket)


def run_chunks(
    study: Study, fingerprint: str, numbers: Iterable[int], executor: Executor | None, workers: int
) -> Iterator[tuple[int, Any]]:
    """Each chunk as it finishes. Without an executor, they run on this many threads."""
    with contextlib.nullcontext(executor) if executor else _own_threads(workers) as pool:
        yield from _run(study, fingerprint, numbers, pool, _WINDOW if executor else 2 * workers)


def checked_executor(executor: Any, workers: int | None) -> Executor | None:
    """The argument `executor`."""
    if (executor is not None and not hasattr(executor, "map")) or hasattr(executor, "get_executor"):
        raise InputError(
            "executor must be a concurrent.futures.Executor; for a Dask client, pass client.get_executor()"
        )
    if executor is not None and workers is not None:
        warn("workers has no effect on an executor, which has its own")
    return cast(Executor | None, executor)


def _run(
    study: Study, fingerprint: str, numbers: Iterable[int], executor: Executor, window: int
) -> Iterator[tuple[int, Any]]:
    pack = functools.cache(lambda: cloudpickle.dumps(study))  # plain pickle cannot send a local class
    tickets = itertools.count()  # some executors would reuse the result of an identical call
    waiting, turned_away = collections.deque(numbers), list[int]()
    running: dict[Future[Any], int | None] = {}
    refusals = collections.Counter[int]()

    def send(work: Callable[..., Any], *arguments: int) -> Future[Any]:
        with library_warnings_off():  # Dask remarks on anything large
            return executor.submit(work, fingerprint, __version__, pack(), *arguments, next(tickets))

    _remember(fingerprint, study)
    try:
        while waiting or running or turned_away:
            if turned_away and None not in running.values():
                running[send(_install)] = None
            while waiting and len(running) + len(turned_away) < window:
                number = waiting.popleft()
                if refusals[number] < _MOST_REFUSALS:
                    running[executor.submit(_compute, fingerprint, number, next(tickets))] = number
                else:
                    running[send(_install_and_compute, number)] = number
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                done, chunk = running.pop(future), future.result()
                if done is None:
                    waiting.extendleft(turned_away)
                    turned_away.clear()
                elif chunk is None:
                    turned_away.append(done)
                    refusals[done] += 1
                else:
                    yield done, chunk
    except (EffcapError, MemoryError):
        raise
    except Exception as error:
        raise EffcapError(
            f"the executor failed ({type(error).__name__}: {error}); a store keeps what was finished"
        ) from error
    finally:
        _KNOWN.pop(fingerprint, None)
        for future in running:
            future.cancel()


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """The executor of the Dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: install effcap with its extra, as effcap[dask]") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]


@contextlib.contextmanager
def _own_threads(count: int) -> Iterator[Executor]:
    """Threads whose work stops soon after the block ends, so that Ctrl-C need not wait for a long design."""
    ended = threading.Event()

    def watcher(description: str, share: float) -> None:
        if ended.is_set():
            raise progress.Cancelled

    pool = ThreadPoolExecutor(count, initializer=progress.watch_this_thread, initargs=(watcher,))
    try:
        yield pool
    finally:
        ended.set()
        pool.shutdown(wait=False, cancel_futures=True)

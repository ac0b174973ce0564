"""Tells whoever waits how far the work is, and lets them cancel it.

By default progress goes to standard error, unless `EFFCAP_QUIET=1`.
"""

import contextlib
import contextvars
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

Watcher: TypeAlias = Callable[[str, float], None]
"""Gets a task's description and its finished share. It stops the work by raising `Cancelled`."""

_PATIENCE = 1.5  # seconds before anything is shown
_LOG_INTERVAL = 10.0  # seconds between lines where there is no terminal
_BRIEF, _CHILD_SHARE = 0.3, 0.4  # seconds within which an inner task does not count; and see `Task._weight`
_SCREEN = threading.Lock()  # one thread's job owns it
_TASK: "contextvars.ContextVar[Task | None]" = contextvars.ContextVar("task", default=None)
_WATCHER: contextvars.ContextVar[Watcher | None] = contextvars.ContextVar("watcher", default=None)


class Cancelled(BaseException):
    """Like `KeyboardInterrupt`, it passes every handler that records a failure and goes on."""


@contextlib.contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Send the progress of the block's work, on its threads too, to `watcher` instead of the screen."""
    token, outer = _WATCHER.set(watcher), _TASK.set(None)
    try:
        yield
    finally:
        _TASK.reset(outer)
        _WATCHER.reset(token)


def watch_this_thread(watcher: Watcher) -> None:
    """Like `watched_by`, for the rest of the thread's life."""
    _WATCHER.set(watcher)


def _may_print() -> bool:
    return sys.stderr is not None and not os.environ.get("EFFCAP_QUIET")  # a windowed program has no stderr


def announce(message: str) -> None:
    """Print one line about a wait, and tell any watcher."""
    if (watcher := _WATCHER.get()) is not None:
        watcher(message, own._root._shown if (own := _TASK.get()) else 0.0)
    if _may_print():
        print(f"effcap: {message}", file=sys.stderr, flush=True)


class _Screen:
    """The usual watcher. Once a task has taken a while, it shows a bar with the time left."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._next = self._start + _PATIENCE
        self._bar: Any = None

    def __call__(self, description: str, share: float) -> None:
        now = time.monotonic()
        if now < self._next:
            return
        if sys.stderr.isatty():
            self._draw(description, share)
        elif 0 < share < 1:
            announce(f"{description}: {share:.0%}, about {(now - self._start) * (1 / share - 1):.0f} s left")
            self._next = now + _LOG_INTERVAL

    def _draw(self, description: str, share: float) -> None:
        from rich import markup, progress
        from rich.console import Console

        if self._bar is None:
            self._bar = progress.Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._bar.add_task("", total=1)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=share, description=markup.escape(description))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


class Task:
    """Counts finished work. A task within another fills a part of that one's next step, so a job has one share."""

    def __init__(self, description: str, total: float, watcher: Watcher | None, parent: "Task | None") -> None:
        self.total, self._description, self._watcher, self._parent = total, description, watcher, parent
        self._root: Task = parent._root if parent else self
        self._done = self._within = self._shown = 0.0
        self._start, self._remark = time.monotonic(), ""

    def advance(self, amount: float = 1, remark: str = "") -> None:
        """Count `amount` more of the total as done. This is where work can be cancelled."""
        self._done, self._within = self._done + amount, 0.0
        self._root._remark = remark or self._root._remark
        self._report(0.0)

    def _weight(self) -> float:
        """Of what is left of its parent's step. How many more will follow it is not known."""
        return _CHILD_SHARE * (time.monotonic() > self._start + _BRIEF)

    def _report(self, child: float) -> None:
        done = self._done + self._within + (1 - self._within) * child
        share = done / max(self.total, self._done + (done > self._done), 1e-300)
        if self._parent is not None:
            self._parent._report(share * self._weight())
        elif self._watcher is not None:
            self._shown = max(self._shown, share)
            self._watcher(": ".join(filter(None, (self._description, self._remark))), self._shown)


@contextlib.contextmanager
def task(description: str, total: float) -> Iterator[Task]:
    """A `Task` for the length of the block. Only the outermost one's description is shown."""
    watcher, parent = _WATCHER.get(), _TASK.get()
    with contextlib.ExitStack() as stack:
        if watcher is None and parent is None and _may_print() and _SCREEN.acquire(blocking=False):
            stack.callback(_SCREEN.release)
            watcher = stack.enter_context(contextlib.closing(_Screen()))
        own = Task(description, total, watcher, parent)
        stack.callback(_TASK.reset, _TASK.set(own))
        yield own
        if parent is not None:
            parent._within += (1 - parent._within) * own._weight()

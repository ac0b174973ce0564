"""Tells the user why they are waiting, on standard error. `EFFCAP_QUIET=1` turns it off."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

_PATIENCE = 1.5  # seconds before anything is shown
_LOG_INTERVAL = 10.0  # seconds between lines where there is no terminal
_DISPLAY = threading.Lock()  # one task owns the screen; tasks within it stay silent


def announce(message: str) -> None:
    """Print one line about a wait."""
    if not os.environ.get("EFFCAP_QUIET"):
        print(f"effcap: {message}", file=sys.stderr, flush=True)


class Task:
    """Counts finished work. Once it has taken a while, it shows a bar with the time left."""

    def __init__(self, description: str, total: float, *, visible: bool) -> None:
        self.total = total
        self._description = description
        self._visible = visible
        self._done = 0.0
        self._start = time.monotonic()
        self._next = self._start + _PATIENCE
        self._bar: Any = None

    def advance(self, amount: float = 1) -> None:
        """Count `amount` more of the total as done."""
        self._done += amount
        now = time.monotonic()
        if not self._visible or now < self._next:
            return
        total = max(self.total, self._done)
        if sys.stderr.isatty():
            self._draw(total)
        elif self._done > 0:
            left = (now - self._start) * (total / self._done - 1)
            announce(f"{self._description}: {self._done / total:.0%}, about {left:.0f} s left")
            self._next = now + _LOG_INTERVAL

    def _draw(self, total: float) -> None:
        if self._bar is None:
            from rich import markup, progress
            from rich.console import Console

            self._bar = progress.Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._bar.add_task(markup.escape(self._description))
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], completed=self._done, total=total)

    def close(self) -> None:
        """Take the bar off the screen."""
        if self._bar is not None:
            self._bar.stop()


@contextlib.contextmanager
def task(description: str, total: float) -> Iterator[Task]:
    """A `Task` for the length of the block."""
    visible = not os.environ.get("EFFCAP_QUIET") and _DISPLAY.acquire(blocking=False)
    running = Task(description, total, visible=visible)
    try:
        yield running
    finally:
        running.close()
        if visible:
            _DISPLAY.release()

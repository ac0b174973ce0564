"""Everything that effcap raises or warns."""

import contextlib
import contextvars
import sys
import threading
import warnings
from collections.abc import Iterator
from types import FrameType

_MUTED = contextvars.ContextVar("muted", default=False)
_IN_LIBRARY = contextvars.ContextVar("in_library", default=False)
_FILTER_LOCK = threading.Lock()
_FILTER_USERS: list[None] = []


class EffcapError(Exception):
    """The base of every error that effcap raises on purpose."""


class InputError(EffcapError, ValueError):
    """An argument or a file is wrong. The message names it and says what is allowed.

    `argument` is the name or the flag of the one at fault, where that is known.
    """

    def __init__(self, message: str, argument: str | None = None) -> None:
        super().__init__(message)
        self.argument = argument


class WrongKindError(InputError):
    """A file does not hold what this reader reads. Any other error from a reader is a question about its own kind."""


class RecordError(InputError):
    """A record cannot be replayed for this link. `remedy` is the argument that can use it: `fit` or `shadowing`."""

    remedy = "fit"


class InfeasibleError(EffcapError):
    """No policy reaches the target. The message states what can be reached."""


class ConvergenceError(EffcapError):
    """A numerical method missed its tolerance, so its number is withheld."""


class EffcapWarning(UserWarning):
    """The answer is right for the question asked, but there is something to know about it."""


@contextlib.contextmanager
def about(argument: str) -> Iterator[None]:
    """Put any `InputError` in the block down to this argument, unless it is already about an option, by its flag."""
    try:
        yield
    except InputError as error:
        error.argument = error.argument if (error.argument or "").startswith("--") else argument
        raise


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Silence `warn` in this thread, for trial solves that are not the user's answer."""
    token = _MUTED.set(True)
    try:
        yield
    finally:
        _MUTED.reset(token)


def warn(message: str) -> None:
    """Warn from the first caller outside the package, so that users see their own line."""
    if _MUTED.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "effcap":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EffcapWarning, stacklevel=level)


class _InThisThread(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return _IN_LIBRARY.get() and not issubclass(category, EffcapWarning)


class _LibraryWarning(Warning, metaclass=_InThisThread):
    """As a filter's category, it matches only within `library_warnings_off`, and only in that thread."""


@contextlib.contextmanager
def library_warnings_off() -> Iterator[None]:
    """Ignore other libraries' warnings in this thread.

    `warnings.catch_warnings` would not do: on overlapping threads it leaves its filter behind for good.
    """
    token = _IN_LIBRARY.set(True)
    with _FILTER_LOCK:
        _FILTER_USERS.append(None)
        warnings.simplefilter("ignore", _LibraryWarning)
    try:
        yield
    finally:
        _IN_LIBRARY.reset(token)
        with _FILTER_LOCK, contextlib.suppress(ValueError):
            _FILTER_USERS.pop()
            if not _FILTER_USERS:
                warnings.filters.remove(("ignore", None, _LibraryWarning, None, 0))  # type: ignore[attr-defined]

"""Everything that effcap raises or warns."""

import contextlib
import contextvars
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parents[1])
_MUTED = contextvars.ContextVar("muted", default=False)


class EffcapError(Exception):
    """The base of every error that effcap raises on purpose."""


class InputError(EffcapError, ValueError):
    """An argument or a file is wrong. The message names it and says what is allowed."""


class InfeasibleError(EffcapError):
    """No policy reaches the target. The message states what can be reached."""


class ConvergenceError(EffcapError):
    """A numerical method missed its tolerance, so its number is withheld."""


class EffcapWarning(UserWarning):
    """The answer is right for the question asked, but there is something to know about it."""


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
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EffcapWarning, stacklevel=level)

"""Everything that effcap raises or warns."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parents[1])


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


def warn(message: str) -> None:
    """Warn from the first caller outside the package, so that users see their own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EffcapWarning, stacklevel=level)

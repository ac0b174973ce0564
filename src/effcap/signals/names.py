"""Looks signals up by name."""

import functools
import re
import reprlib
from collections.abc import Callable
from typing import TypeAlias

from effcap.signals import standard
from effcap.signals.base import Signal
from effcap.signals.constellation import MOST_POINTS
from effcap.signals.gaussian import Gaussian
from effcap.support.errors import InputError
from effcap.support.names import parse_options, simplify, unknown

SignalLike: TypeAlias = Signal | str

_PLAIN: dict[str, Callable[[], Signal]] = {
    "gaussian": Gaussian,
    "bpsk": lambda: standard.psk(2),
    "qpsk": lambda: standard.psk(4),
    "ook": standard.ook,
}
# Families that take a size: the builder and its options.
_SIZED: dict[str, tuple[Callable[..., Signal], tuple[str, ...]]] = {
    "pam": (standard.pam, ()),
    "psk": (standard.psk, ()),
    "qam": (standard.qam, ()),
    "apsk": (standard.apsk, ("code_rate",)),
}
_SIZED_NAME = re.compile(r"(\d{1,9})([a-z]+)|([a-z]+)(\d{1,9})")


def as_signal(signal: SignalLike) -> Signal:
    """The signal with this name, or `signal` itself if it is one already.

    >>> as_signal("16-QAM").name
    '16qam'
    """
    if isinstance(signal, str):
        return _named(signal)
    if isinstance(signal, Signal):
        return signal
    raise InputError(
        f"signal is {reprlib.repr(signal)}; it must be a name such as '16qam' or a signal object. "
        "Wrap points in Constellation(points)"
    )


@functools.lru_cache(maxsize=256)
def _named(name: str) -> Signal:
    head = simplify(name.partition(":")[0])
    if head in _PLAIN:
        parse_options(name, ())
        return _PLAIN[head]()
    match = _SIZED_NAME.fullmatch(head)
    size, family = (int(match[1] or match[4]), match[2] or match[3]) if match else (16, "")
    if family not in _SIZED:
        known = [*_PLAIN, *(f"{size}{family}" for family in _SIZED)]
        raise unknown("signal", name, known, allowed=", ".join([*_PLAIN, *(f"<M>{kind}" for kind in _SIZED)]))
    if not 2 <= size <= MOST_POINTS:
        raise InputError(f"signal {name!r} has size {size}; it must be from 2 to {MOST_POINTS:,}")
    build, options = _SIZED[family]
    return build(size, **parse_options(name, options))

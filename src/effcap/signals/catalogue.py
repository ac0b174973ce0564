"""The ideal signals that have names, such as `16qam`. Other signals are built on these."""

import functools
import re
import reprlib
from collections.abc import Callable, Collection

from effcap.signals import standard
from effcap.signals.base import FunctionSignal, Signal
from effcap.signals.constellation import MOST_POINTS
from effcap.signals.gaussian import Gaussian
from effcap.support.errors import InputError
from effcap.support.names import as_number, parse_options, simplify, unknown

DECORATIONS = ("decoding", "blocklength", "error", "gap_db")
"""The options that every signal's name takes."""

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
_TABLES = ("nr", "dvb")
_SIZED_NAME = re.compile(r"(\d{1,9})([a-z]+)|([a-z]+)(\d{1,9})")


def ideal_signal(name: str, others: Collection[str] = ()) -> tuple[Signal, dict[str, str]]:
    """The signal before the colon, and the `DECORATIONS` after it. `others` are names to suggest as well."""
    head = simplify(name.partition(":")[0])
    if head in _PLAIN:
        return _PLAIN[head](), parse_options(name, DECORATIONS)
    match = _SIZED_NAME.fullmatch(head)
    size, family = (int(match[1] or match[4]), match[2] or match[3]) if match else (16, "")
    if family not in _SIZED:
        known = [*_PLAIN, *others, *(f"{size}{family}" for family in _SIZED)]
        raise unknown("signal", name, known, allowed=", ".join([*_PLAIN, *others, *(f"<M>{kind}" for kind in _SIZED)]))
    if not 2 <= size <= MOST_POINTS:
        raise InputError(f"signal {name!r} has size {size}; it must be from 2 to {MOST_POINTS:,}")
    build, own = _SIZED[family]
    options = parse_options(name, (*own, *DECORATIONS))
    return build(size, **{key: options.pop(key) for key in own if key in options}), options


def base_signal(signal: object) -> Signal:
    """A signal object as it is, or the ideal signal with this name."""
    if isinstance(signal, str):
        return _undecorated(signal)
    if callable(signal) and not isinstance(signal, type):
        return FunctionSignal(signal)
    if not isinstance(signal, Signal):
        raise InputError(
            f"signal is {reprlib.repr(signal)}; it must be a name such as '16qam', a signal object or a function. "
            "Wrap points in Constellation(points)"
        )
    return signal


@functools.lru_cache(maxsize=256)
def _undecorated(name: str) -> Signal:
    if simplify(name).startswith(_TABLES):
        raise InputError(f"{name} is a table of modes, neither a constellation nor 'gaussian'; no rate is built on it")
    signal, options = ideal_signal(name)
    if (
        simplify(options.pop("decoding", "symbol")) != "symbol"
        or as_number("gap_db", options.pop("gap_db", 0))
        or options
    ):
        raise InputError(f"{name} is not a plain constellation, so no other rate can be built on it")
    return signal

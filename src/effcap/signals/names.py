"""Looks signals up by name."""

import functools
import re
import reprlib
from collections.abc import Callable
from typing import Any, TypeAlias

from effcap.signals import standard
from effcap.signals.base import Signal
from effcap.signals.bicm import Bicm
from effcap.signals.constellation import MOST_POINTS
from effcap.signals.gap import with_gap
from effcap.signals.gaussian import Gaussian
from effcap.signals.nr import cqi_table
from effcap.signals.short_packet import ShortPacket
from effcap.support.errors import InputError
from effcap.support.names import as_number, choose, parse_options, simplify, unknown

SignalLike: TypeAlias = Signal | str

_PLAIN: dict[str, Callable[[], Signal]] = {
    "gaussian": Gaussian,
    "bpsk": lambda: standard.psk(2),
    "qpsk": lambda: standard.psk(4),
    "ook": standard.ook,
    **{f"nr-cqi{number}": functools.partial(cqi_table, number) for number in (1, 2, 3)},
}
# Families that take a size: the builder and its options.
_SIZED: dict[str, tuple[Callable[..., Signal], tuple[str, ...]]] = {
    "pam": (standard.pam, ()),
    "psk": (standard.psk, ()),
    "qam": (standard.qam, ()),
    "apsk": (standard.apsk, ("code_rate",)),
}
_DECORATIONS = ("decoding", "blocklength", "error", "gap_db")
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
    match = _SIZED_NAME.fullmatch(head)
    size, family = (int(match[1] or match[4]), match[2] or match[3]) if match else (16, "")
    plain = {simplify(known): build for known, build in _PLAIN.items()}
    if head not in plain and family not in _SIZED:
        known = [*_PLAIN, *(f"{size}{family}" for family in _SIZED)]
        raise unknown("signal", name, known, allowed=", ".join([*_PLAIN, *(f"<M>{kind}" for kind in _SIZED)]))
    if head in plain:
        return decorate(plain[head](), **parse_options(name, _DECORATIONS))
    if not 2 <= size <= MOST_POINTS:
        raise InputError(f"signal {name!r} has size {size}; it must be from 2 to {MOST_POINTS:,}")
    build, own = _SIZED[family]
    options = parse_options(name, (*own, *_DECORATIONS))
    return decorate(build(size, **{key: options.pop(key) for key in own if key in options}), **options)


def decorate(
    signal: Signal, *, decoding: str = "symbol", blocklength: Any = None, error: Any = None, gap_db: Any = 0.0
) -> Signal:
    """`signal` with the options that every name takes. Numbers may be text."""
    if choose("decoding", decoding, ("symbol", "bicm")) == "bicm":
        signal = Bicm(signal)
    if (blocklength is None) != (error is None):
        raise InputError(f"short packets of {signal.name} need both a blocklength and an error probability")
    if blocklength is not None:
        length: Any = as_number("blocklength", blocklength)
        signal = ShortPacket(signal, blocklength=length, error=as_number("error", error))
    return with_gap(signal, as_number("gap_db", gap_db))

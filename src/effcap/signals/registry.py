"""Every kind of signal: how a name builds it, and how a file stores it."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

from effcap.signals.base import Signal
from effcap.signals.bicm import Bicm
from effcap.signals.catalogue import DECORATIONS, base_signal, ideal_signal
from effcap.signals.constellation import Constellation
from effcap.signals.dvbs2 import dvbs2
from effcap.signals.error_curves import ErrorCurves
from effcap.signals.gap import Gapped, with_gap
from effcap.signals.gaussian import Gaussian
from effcap.signals.lora import lora
from effcap.signals.nr import nr_table
from effcap.signals.rate_table import RateTable
from effcap.signals.short_packet import ShortPacket
from effcap.support.errors import InputError
from effcap.support.names import as_number, choose, parse_options, simplify
from effcap.support.registry import Family

SignalLike: TypeAlias = Signal | str | Callable[[Any], Any]

_TABLES = {f"nr-cqi{number}": functools.partial(nr_table, "cqi", number) for number in (1, 2, 3)}
_TABLES |= {f"nr-mcs{number}": functools.partial(nr_table, "mcs", number) for number in (1, 2)}

SIGNALS = (
    Family("gaussian", Gaussian, ()),
    Family("constellation", Constellation, ("points", "probabilities", "labels")),
    Family("bicm", Bicm, ("signal",)),
    Family("short_packet", ShortPacket, ("signal", "blocklength", "error")),
    Family("rate_table", RateTable, ("snr_db", "rates"), names={**_TABLES, "dvbs2": dvbs2, "lora": lora}),
    Family("error_curves", ErrorCurves, ("rates", "snr_db", "errors")),
    Family("gapped", Gapped, ("signal", "gap_db")),
)

_BUILDERS: dict[str, Callable[[], Signal]] = {name: build for kind in SIGNALS for name, build in kind.names.items()}


def as_signal(signal: SignalLike) -> Signal:
    """The signal with this name, or `signal` itself if it is one already.

    It may also be a function from the linear SNR to bit/s/Hz, which starts at 0 and never falls.

    >>> as_signal("16-QAM").name
    '16qam'
    """
    return _named(signal) if isinstance(signal, str) else base_signal(signal)


@functools.lru_cache(maxsize=256)
def _named(name: str) -> Signal:
    for known, build in _BUILDERS.items():
        if simplify(known) == simplify(name.partition(":")[0]):
            return decorate(build(), **parse_options(name, DECORATIONS))
    signal, options = ideal_signal(name, _BUILDERS)
    return decorate(signal, **options)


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

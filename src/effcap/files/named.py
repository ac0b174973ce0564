"""Signals and channels that are given as either a name or a file's path."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from effcap.fading.base import Fading
from effcap.fading.names import as_fading
from effcap.signals.base import Signal
from effcap.signals.names import as_signal
from effcap.support.errors import InputError


def is_path(value: object, look_up: Callable[[str], object]) -> bool:
    """Whether `value` stands for a file. A known name wins over a file that has that name."""
    if not isinstance(value, str):
        return isinstance(value, os.PathLike)
    if value == "-" or set("./\\") & set(value.partition(":")[0]):
        return True
    try:
        look_up(value)
    except InputError:
        if len(value) < 250 and Path(value).is_file():
            return True
        raise
    return False


def _refuse_options(name: str, options: dict[str, Any]) -> None:
    if options:
        raise InputError(f"{' and '.join(options)} can only be given for a file, and {name} is not one")


def signal_or_file(signal: Any, **options: Any) -> Signal:
    """The signal that a name, or a file of points or of modes, stands for. `options` are the reader's."""
    if is_path(signal, as_signal):
        from effcap.files.constellations import read_constellation
        from effcap.files.opening import Reread
        from effcap.files.rate_tables import holds_rate_table, read_rate_table

        signal = Reread(signal)
        if "quadrant" not in options and holds_rate_table(signal, **options):
            return read_rate_table(signal, **options)
        return read_constellation(signal, **options)
    _refuse_options(as_signal(signal).name, options)
    return as_signal(signal)


def fading_or_file(fading: Any, **options: Any) -> Fading:
    """The channel that a name, or a file of a trace or of a chain, stands for. `options` are those of `read_trace`."""
    if is_path(fading, as_fading):
        from effcap.files.chains import holds_chain, read_markov
        from effcap.files.opening import Reread
        from effcap.files.traces import read_trace

        fading = Reread(fading)
        if options.keys() <= {"unit", "decimal"} and holds_chain(fading, options.get("decimal")):
            return read_markov(fading, **options)
        return read_trace(fading, **options)
    _refuse_options(as_fading(fading).name, options)
    return as_fading(fading)

"""Signals and channels that are given as either a name or a file's path."""

import os
from collections.abc import Callable
from typing import Any

from effcap.channels.names import as_fading
from effcap.fading.base import Fading
from effcap.signals.base import Signal
from effcap.signals.registry import as_signal, decorate
from effcap.support import options
from effcap.support.errors import InputError
from effcap.support.settings import Settings
from effcap.traffic.base import Traffic
from effcap.traffic.registry import as_traffic


def is_path(value: object, look_up: Callable[[str], object]) -> bool:
    """Whether `value` stands for a file. A known name wins over a file that has that name."""
    if not isinstance(value, str):
        return isinstance(value, os.PathLike)
    if value == "-" or set("./\\") & set(value.partition(":")[0]) or os.path.splitdrive(value)[0]:
        return True
    try:
        look_up(value)
    except InputError:
        if os.path.isfile(value):  # noqa: PTH113 - it must never raise
            return True
        raise
    return False


def _refuse_options(name: str, reading: dict[str, Any]) -> None:
    if reading:
        names = ("raw" if key == "normalize" else key for key in reading)
        raise InputError(f"{' and '.join(names)} can only be given for a file, and {name} is not one")


def signal_or_file(signal: Any, **reading: Any) -> Signal:
    """The signal that a name, or a file of points, modes or error curves, stands for. `reading` is for the reader."""
    if not is_path(signal, as_signal):
        _refuse_options(as_signal(signal).name, reading)
        return as_signal(signal)
    from effcap.files.channels.fadings import refuse_channel_matrices
    from effcap.files.formats import columns, opening
    from effcap.files.formats.table import Hints
    from effcap.files.signals.constellations import read_constellation
    from effcap.files.signals.error_curves import holds_error_curves, read_error_curves
    from effcap.files.signals.rate_tables import read_rate_table, threshold_columns

    with opening.reading(signal) as file:
        refuse_channel_matrices(file, reading.get("variable"))
        has_curves = "rates" in reading or holds_error_curves(file, reading.get("variable"), reading.get("decimal"))
        tables = (
            []
            if has_curves
            else columns.pick_tables(file.tables(Hints(reading.get("decimal"))), reading.get("variable"))
        )
    if has_curves:
        if "quadrant" in reading:
            raise InputError(f"{file.name} holds error curves, which take no --quadrant")
        return read_error_curves(file, **reading)
    if "quadrant" not in reading and any(map(threshold_columns, tables)):
        return read_rate_table(file, **reading)
    return read_constellation(file, **reading)


def fading_or_file(fading: Any, **reading: Any) -> Fading:
    """The channel that a name or a file stands for. `reading` holds arguments of `read_trace`."""
    if not is_path(fading, as_fading):
        _refuse_options(as_fading(fading).name, reading)
        return as_fading(fading)
    from effcap.files.channels.fadings import read_fading
    from effcap.files.channels.traces import TraceOptions

    axes = reading.pop("axes", None)
    return read_fading(fading, TraceOptions(**reading), axes)


def traffic_or_file(traffic: Any, **reading: Any) -> Traffic:
    """The traffic that a name or a file stands for. `reading` holds arguments of `read_traffic`."""
    if not is_path(traffic, as_traffic):
        _refuse_options(as_traffic(traffic).name, reading)
        return as_traffic(traffic)
    from effcap.files.traffic.packets import read_traffic

    return read_traffic(traffic, **reading)


def reading_keywords(settings: Settings, wanted: Any) -> dict[str, Any]:
    """Those of the `wanted` options that were given, as a reader takes them."""
    found = {name: value for name, value in settings.keywords(wanted).items() if value is not False}
    if "where" in found:
        from effcap.files.formats.columns import where_from

        found["where"] = where_from(found["where"])
    if "missing" in found:
        codes = [code for text in found["missing"] for code in text.split(",")]
        found["missing"] = () if [code.lower() for code in codes] == ["none"] else tuple(codes)
    if found.pop("raw", False):
        found["normalize"] = False
    return found


def load_fading(settings: Settings, name: Any) -> Fading:
    """The channel `name`, read as the settings say. If it is no file, `--where` is left to one that is."""
    is_file = is_path(name, as_fading)
    wanted = [one for one in options.FADING_OPTIONS if is_file or one is not options.WHERE]
    return fading_or_file(name, **reading_keywords(settings, wanted))


def load_traffic(settings: Settings, name: Any, *, takes_where: bool = False) -> Traffic:
    """The traffic `name`, read as the settings say."""
    borrows = takes_where and is_path(name, as_traffic) and options.TRAFFIC_WHERE not in settings
    return traffic_or_file(name, **reading_keywords(settings, [*options.TRAFFIC_READING, *[options.WHERE] * borrows]))


def _names_a_traffic_file(settings: Settings) -> bool:
    return isinstance(name := settings.peek(options.TRAFFIC), str) and is_path(name, as_traffic)


def load_signal(settings: Settings, name: Any, symbols: float | None, *, takes_where: bool = False) -> Signal:
    """The signal `name`, read and decoded as the settings say. A short packet's length is by default `symbols`."""
    own = [options.SIGNAL_VARIABLE, options.QUADRANT, options.SIGNAL_DECIMAL, options.SIGNAL_WHERE, options.MODE_RATES]
    borrowed = (
        [options.WHERE]
        if takes_where
        and not _names_a_traffic_file(settings)
        and is_path(name, as_signal)
        and options.SIGNAL_WHERE not in settings
        else []
    )
    try:
        sent = signal_or_file(name, **reading_keywords(settings, own + borrowed))
    except InputError as error:  # here, the plain options are the fading file's
        message = str(error).replace("--variable", "--signal-variable").replace("--decimal", "--signal-decimal")
        raise InputError(message) from None
    length, packet_error = settings[options.BLOCKLENGTH], settings[options.ERROR]
    if length is None and packet_error is not None and symbols is not None:
        length = round(options.TB.checked(symbols))
    return decorate(
        sent, decoding="bicm" if settings[options.BICM] else "symbol", blocklength=length, error=packet_error
    )

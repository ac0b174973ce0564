"""Signals and channels that are given as either a name or a file's path."""

import os
from collections.abc import Callable, Sequence
from typing import Any

from effcap.channels.names import as_fading
from effcap.fading.base import Fading
from effcap.signals.base import Signal
from effcap.signals.registry import as_signal, decorate
from effcap.support import options
from effcap.support.errors import InputError, about
from effcap.support.names import flagged_as, lists_levels, split_names
from effcap.support.option import Option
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


@about("signal")
def signal_or_file(signal: Any, **reading: Any) -> Signal:
    """The signal that a name, or a file of points, modes or error curves, stands for. `reading` is for the reader."""
    if not is_path(signal, as_signal):
        _refuse_options(as_signal(signal).name, reading)
        return as_signal(signal)
    from effcap.files.signals.choice import read_signal

    return read_signal(signal, **reading)


@about("fading")
def fading_or_file(fading: Any, **reading: Any) -> Fading:
    """The channel that a name or a file stands for. `reading` holds arguments of `read_trace`."""
    if not is_path(fading, as_fading):
        _refuse_options(as_fading(fading).name, reading)
        return as_fading(fading)
    from effcap.files.channels.fadings import read_fading
    from effcap.files.channels.traces import TraceOptions

    axes, bandwidth = reading.pop("axes", None), reading.pop("bandwidth", None)
    return read_fading(fading, TraceOptions(**reading), axes, bandwidth)


@about("geometry")
def geometry_or_file(geometry: Any, reading: Callable[[], dict[str, Any]] = dict) -> Any:
    """The log in a file, whose `reading` options are asked for only then; or else the argument, once it is checked."""
    from effcap.cell.geometry import as_geometry

    return (
        fading_or_file(geometry, **reading())
        if not lists_levels(geometry) and is_path(geometry, as_geometry)
        else as_geometry(geometry)
    )


@about("traffic")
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


def options_for(settings: Settings, own: Sequence[Option], takes_plain: bool) -> list[Option]:
    """A file's `own` options. If it `takes_plain` ones, those stand in wherever its own were not given."""
    return [options.PLAIN_FORM.get(one, one) if takes_plain and one not in settings else one for one in own]


@about("fading")
def load_fading(settings: Settings, name: Any) -> Fading:
    """The channel `name`, read as the settings say. If it is no file, the plain options are left to one that is."""
    has_other_file = _names_a_traffic_file(settings) or _names_a_signal_file(settings)
    left = () if is_path(name, as_fading) else options.PLAIN_FORM.values() if has_other_file else (options.WHERE,)
    return fading_or_file(
        name, **reading_keywords(settings, [one for one in options.FADING_OPTIONS if one not in left])
    )


def load_channels(settings: Settings, fading: Any, shadowing: Any) -> tuple[Fading, Fading | None]:
    """The fast and the slow channel. The options for reading go to whichever is a file."""
    with about("shadowing"):
        is_log = shadowing is not None and is_path(shadowing, as_fading)
        slow = None if shadowing is None else as_fading(shadowing) if not is_log else None
        if is_log:
            slow = fading_or_file(shadowing, **reading_keywords(settings, options.FADING_OPTIONS))
    return fading_or_file(fading) if is_log and not is_path(fading, as_fading) else load_fading(settings, fading), slow


@about("traffic")
def load_traffic(settings: Settings, name: Any, *, takes_plain: bool = False) -> Traffic:
    """The traffic `name`, read as the settings say. Its advice names the flags that reach it."""
    wanted = options_for(settings, options.TRAFFIC_READING, takes_plain and is_path(name, as_traffic))
    with flagged_as({one.name: one.flag for one in wanted}):
        return traffic_or_file(name, **reading_keywords(settings, wanted))


def _names_a_file(settings: Settings, option: Option, look_up: Callable[[str], object]) -> bool:
    given = settings.peek(option) or []
    entries = given if isinstance(given, list) else [given]
    names = (entry.get("name", "") if isinstance(entry, dict) else entry for entry in entries)
    with about(option.flag):
        return any(is_path(name, look_up) for name in split_names(map(str, names)))


def _names_a_traffic_file(settings: Settings) -> bool:
    return _names_a_file(settings, options.TRAFFIC, as_traffic)


def _names_a_signal_file(settings: Settings) -> bool:
    return _names_a_file(settings, options.SIGNAL, as_signal)


def signal_options(settings: Settings, name: Any, takes_plain: bool) -> list[Option]:
    """The options that reach the signal's reader. A file of traffic comes before it for the plain ones."""
    is_first = takes_plain and is_path(name, as_signal) and not _names_a_traffic_file(settings)
    return options_for(settings, options.SIGNAL_READING, is_first)


def load_signal(settings: Settings, name: Any, symbols: float | None, *, takes_plain: bool = False) -> Signal:
    """The signal `name`, read and decoded as the settings say. A short packet's length is by default `symbols`."""
    with about("signal"), flagged_as({one.name: one.flag for one in options.SIGNAL_READING}):
        sent = signal_or_file(name, **reading_keywords(settings, signal_options(settings, name, takes_plain)))
    length, packet_error = settings[options.BLOCKLENGTH], settings[options.ERROR]
    if length is None and packet_error is not None and symbols is not None:
        length = round(options.TB.checked(symbols))
    return decorate(
        sent, decoding="bicm" if settings[options.BICM] else "symbol", blocklength=length, error=packet_error
    )

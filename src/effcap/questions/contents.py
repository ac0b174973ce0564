"""Reads a file as whatever it holds."""

import contextlib
from collections.abc import Callable
from typing import Any

from effcap.support import options
from effcap.support.errors import InputError, warn
from effcap.support.option import Option
from effcap.support.settings import Settings

KIND = Option(
    "kind",
    "fading, signal or traffic: read it as --fading, --signal or --traffic would. By default, whichever fits.",
    "signal",
    choices=("fading", "signal", "traffic"),
)

_QUADRANT = options.QUADRANT.variant(group="Options")
_RATES = options.MODE_RATES.variant(group="Options")
_FOR_SIGNALS = (options.VARIABLE, options.DECIMAL, options.WHERE, _QUADRANT, _RATES)
PICTURES = {
    "trace": "plot_trace",
    "constellation": "plot_constellation",
    "error curves": "plot_error_curves",
    "traffic": "plot_traffic",
    "channel matrices": "plot_subchannels",
}
OPTIONS = (KIND, _QUADRANT, _RATES, *options.FADING_OPTIONS, *options.TRAFFIC_READING)


def contents_of(settings: Settings, file: Any) -> Any:
    """The channel, the signal or the traffic in a `DataFile`."""
    from effcap.files.named import fading_or_file, load_traffic, reading_keywords, signal_or_file

    kind = settings[KIND]
    readers: dict[str, Callable[[], Any]] = {
        "fading": lambda: fading_or_file(file, **reading_keywords(settings, options.FADING_OPTIONS)),
        "signal": lambda: signal_or_file(file, **reading_keywords(settings, _FOR_SIGNALS)),
        "traffic": lambda: load_traffic(settings, file, takes_where=True),
    }
    only_for_fading = any(one in settings for one in options.FADING_OPTIONS if one not in _FOR_SIGNALS)
    kind = kind or ("signal" if _QUADRANT in settings or _RATES in settings else "fading" if only_for_fading else None)
    if kind is None and (any(one in settings for one in options.TRAFFIC_READING) or _is_traffic(file)):
        kind = "traffic"
    return readers[kind]() if kind else _whichever({name: readers[name] for name in ("fading", "signal")})


def _is_traffic(file: Any) -> bool:
    from effcap.files.traffic.packets import holds_traffic

    with contextlib.suppress(InputError):  # the other readers will say what is wrong
        return holds_traffic(file)
    return False


def _whichever(readers: dict[str, Callable[[], Any]]) -> Any:
    found, reasons = {}, {}
    for kind, read in readers.items():
        try:
            found[kind] = read()
        except InputError as error:
            reasons[kind] = str(error)
        if kind in found and found[kind].source.used > 4096:
            break
    if not found:
        same = reasons["fading"] == reasons["signal"]
        raise InputError(
            reasons["fading"] if same else f"as a channel, {reasons['fading']}. As a signal, {reasons['signal']}"
        )
    if len(found) == 1:
        return next(iter(found.values()))
    channel, signal = found["fading"], found["signal"]
    size = signal.source.used
    # Constellations come in powers of two, and nothing in them says dB.
    guessed = channel.source.unit == "amplitude" or any("assumed" in note for note in channel.source.notes)
    kind = "signal" if hasattr(signal, "rates") or (guessed and size & (size - 1) == 0) else "fading"
    if guessed:
        warn(f"this could be a channel or a signal; it was read as --kind {kind}")
    return found[kind]

"""Reads a file as whatever it holds."""

import contextlib
from collections.abc import Callable
from typing import Any

from effcap.support import options
from effcap.support.errors import InputError, WrongKindError, warn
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
_MOST_POINTS = 4096  # a longer trace is no constellation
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

    readers: dict[str, Callable[[], Any]] = {
        "fading": lambda: fading_or_file(file, **reading_keywords(settings, options.FADING_OPTIONS)),
        "signal": lambda: signal_or_file(file, **reading_keywords(settings, _FOR_SIGNALS)),
        "traffic": lambda: load_traffic(settings, file, takes_plain=True),
    }
    shared = options.PLAIN_FORM.values()
    implied = {
        "signal": _QUADRANT in settings or _RATES in settings,
        "fading": any(one in settings for one in options.FADING_OPTIONS if one not in shared),
        "traffic": any(one in settings for one in options.TRAFFIC_READING),
    }
    kind = settings[KIND] or next((kind for kind, is_implied in implied.items() if is_implied), None)
    kind = kind or ("traffic" if _is_traffic(file) else "fading" if options.MISSING in settings else None)
    return readers[kind]() if kind else _whichever({name: readers[name] for name in ("fading", "signal")})


def _is_traffic(file: Any) -> bool:
    from effcap.files.traffic.packets import holds_traffic

    with contextlib.suppress(InputError):  # the other readers will say what is wrong
        return holds_traffic(file)
    return False


def _whichever(readers: dict[str, Callable[[], Any]]) -> Any:
    """One reader's question stands even if another accepts the file."""
    found, errors = {}, dict[str, InputError]()
    for kind, read in readers.items():
        try:
            found[kind] = read()
        except InputError as error:
            errors[kind] = error
        if kind in found and found[kind].source.used > _MOST_POINTS:
            break
    questions = {kind: error for kind, error in errors.items() if not isinstance(error, WrongKindError)}
    if found and questions:
        (other,), (question,) = found, questions.values()
        raise InputError(f"{question}. Or, to read it as a {other}, give --kind {other}")
    if not found:
        reasons = list(dict.fromkeys(map(str, (questions or errors).values())))
        raise InputError(reasons[0] if len(reasons) == 1 else f"as a channel, {reasons[0]}. As a signal, {reasons[1]}")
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

"""The signal, the channel and the point to solve, from a command's settings."""

from typing import TYPE_CHECKING, Any

from effcap.support import options
from effcap.support.errors import InputError
from effcap.support.settings import Settings

if TYPE_CHECKING:
    from effcap.fading.base import Fading
    from effcap.signals.base import Signal

KNOWING = (options.KNOWLEDGE, options.HARQ)
POINT = (options.SIGNAL, options.FADING, options.SNR, options.THETA, options.TB, options.PEAK, options.ALLOCATION)
READING = (*options.SIGNAL_OPTIONS, *options.FADING_OPTIONS)


def traffic_keywords(settings: Settings, fading: "Fading | None") -> dict[str, Any]:
    """`--traffic` and `--drop-late`, where they are given."""
    from effcap.files.named import load_traffic

    keywords = settings.keywords([options.DROP_LATE])
    if options.TRAFFIC in settings:
        has_file = fading is not None and fading.source is not None
        keywords["traffic"] = load_traffic(settings, settings[options.TRAFFIC], takes_plain=not has_file)
    return keywords


def signal_and_fading(settings: Settings) -> tuple["Signal", "Fading"]:
    """What `--signal` and `--fading` name."""
    from effcap.files.named import load_fading, load_signal

    fading = load_fading(settings, settings[options.FADING])
    return load_signal(settings, settings[options.SIGNAL], settings[options.TB], takes_plain=not fading.source), fading


def frame_keywords(settings: Settings, signal: "Signal") -> dict[str, Any]:
    """Theta, the frame's length, the cap and the allocation."""
    keywords = settings.keywords([options.THETA, options.TB, options.PEAK, options.ALLOCATION])
    return {"tb": float(signal.codeword_length or 1)} | keywords


def budget(settings: Settings, fading: "Fading") -> float:
    """`--snr-db`, or the mean of a measured SNR."""
    if options.SNR in settings:
        return float(settings[options.SNR])
    if fading.source is None or not fading.source.is_snr:
        raise InputError(
            "--snr-db is needed; it may be left out only when --fading is a file's column of SNRs", "snr_db"
        )
    return float(getattr(fading, "mean_db", 0.0))

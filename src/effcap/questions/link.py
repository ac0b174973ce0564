"""Sizes a link from its options."""

from typing import TYPE_CHECKING, Any, NamedTuple

import effcap
from effcap.questions import inputs
from effcap.support import options
from effcap.support.errors import InputError, RecordError, muted, warn
from effcap.support.names import split_names
from effcap.support.settings import Settings, command_words

if TYPE_CHECKING:
    from effcap.fading.base import Fading
    from effcap.link.questions.ranking import Ranking
    from effcap.signals.base import Signal

SIGNALS = options.SIGNAL.variant(
    help=f"The signals to rank, between commas: {options.SIGNAL_NAMES}.",
    required=False,
    default="qpsk,16qam,64qam,256qam",
)
FADING = options.FADING.variant(required=False)
SEARCH = (options.FIND, options.LINK_POLICY, options.ALLOCATION, options.SEED, options.WORKERS)
OPTIONS = (
    SIGNALS,
    FADING,
    *SEARCH,
    *options.LINK,
    *options.LOSSES,
    *options.SLOW,
    *options.TRAFFIC_OPTIONS,
    *inputs.READING,
)
VIEWS = ("policy", "tail", "queue", "fit")
_USUAL_DOPPLER = 50.0  # Hz: for a command that shows where the fast fading goes


class Asked(NamedTuple):
    """The arguments of `design`, for each of several signals."""

    signals: "list[Signal]"
    fading: "Fading"
    keywords: dict[str, Any]


def asked(settings: Settings) -> Asked:
    """With any files read."""
    from effcap.files.named import load_channels, load_signal

    keywords = settings.keywords([*options.LINK, *options.LOSSES, *SEARCH, *options.SLOW[1:]])
    _require_enough(settings)
    symbols = keywords["bandwidth"] * keywords["frame"] if {"frame", "bandwidth"} <= keywords.keys() else None
    if FADING not in settings:
        warn(f"with no {FADING.flag}, there is no fast fading under the slow levels. Where things move, give some")
    fading, slow = load_channels(settings, settings[FADING] or "awgn", settings[options.SHADOWING])
    read = slow if slow is not None and slow.source else fading
    signals = [
        load_signal(settings, name, symbols, takes_plain=not read.source) for name in split_names([settings[SIGNALS]])
    ]
    return Asked(
        signals, fading, keywords | inputs.traffic_keywords(settings, read) | ({"shadowing": slow} if slow else {})
    )


def ranked(settings: Settings, question: Asked, compares: bool = False) -> "Ranking":
    """The best design, and each signal's entry."""
    from effcap.link.questions.ranking import rank

    try:
        ranking = rank(effcap.design, question.signals, question.fading, compares, **question.keywords)
    except RecordError as error:
        raise _with_a_command(error, settings) from None
    best = ranking.best
    best.reachable_coverage  # noqa: B018 - the report has it once it is known
    if best.confirmation is None:
        settings.ignore([options.SEED], "on a design that needs no simulation")
    if best.fading.shape is None and best.fading.gain_scale == 1:
        settings.ignore([options.ALLOCATION], f"on {best.fading.name}, whose frames have one gain")
    return ranking


def _require_enough(settings: Settings) -> None:
    """Everything that is missing is named at once."""
    from effcap.link.questions.find import unknown_named

    loads = sum(one in settings for one in (options.RATE, options.TRAFFIC, options.AVERAGE_POWER))
    sought = options.FIND in settings and unknown_named(settings[options.FIND])
    needed = [
        (FADING, options.SHADOWING),
        (options.VIOLATION,),
        (options.BANDWIDTH,),
        (options.PATH_LOSS, options.MEASURED_AT),
        (options.DELAY, options.BUFFER),
    ]
    needed += [(options.FRAME, options.BLOCKLENGTH)] * ("blocklength" not in str(settings.peek(SIGNALS)).lower())
    missing = [ways[0].flag for ways in needed if not any(one in settings for one in ways) and ways[0].name != sought]
    faults = [f"design needs {' and '.join(missing)}"] * bool(missing)
    if options.FIND not in settings and loads != 1:
        missing.insert(0, "rate")
        faults.append(
            "give either --rate or --traffic, to find the power, or --average-power, to find the rate; or say what is "
            "sought with --find"
        )
    if faults:
        raise InputError("; and ".join([*faults, *_about_the_files(settings)]), missing[0])


def _about_the_files(settings: Settings) -> list[str]:
    from effcap.files.named import load_channels

    try:
        with muted():
            fading = load_channels(settings, settings[FADING] or "awgn", settings[options.SHADOWING])[0]
    except InputError as error:
        return [str(error)]
    return [f"{fading.name} needs --interval, the time between its samples"] * (
        fading.is_measured and not fading.interval
    )


def _with_a_command(error: RecordError, settings: Settings) -> RecordError:
    """The error, with the same question put as its remedy says."""
    texts = {one.flag: settings.peek(one) for one in OPTIONS if one in settings}
    if not error.remedy or options.SHADOWING in settings or settings[options.FIT]:
        return error
    if error.remedy == "fit":
        texts[options.FIT.flag] = True
    else:
        texts |= {options.SHADOWING.flag: texts[FADING.flag], FADING.flag: "rayleigh"}
        if options.FRAME in settings and options.SPEED not in settings:
            texts.setdefault(options.DOPPLER.flag, f"{min(_USUAL_DOPPLER, 1 / settings[options.FRAME]):.2g}Hz")
    return RecordError(f"{error}: {' '.join(['effcap design', *command_words(texts, OPTIONS)])}", error.argument)


def controller_keywords(settings: Settings) -> dict[str, Any]:
    """Those of `save_controller`."""
    return settings.keywords([options.POWER_STEP, options.MAX_BYTES]) | {"adapt": not settings[options.NO_ADAPT]}


def picture(plots: Any, best: Any, view: str | None) -> Any:
    """One of the `VIEWS` of a design, drawn with the module `effcap.plots`. By default the most telling."""
    has_no_map = best.knowledge == "none" and not best.solution
    if view == "fit" or (view is None and best.fit):
        return plots.plot_fit(best)
    view = view or ("tail" if has_no_map or (best.confirmation and best.solution) else "policy")
    if view == "tail":
        return plots.plot_tails(best.confirmation or effcap.simulate(best, frames=options.FRAMES.default, seed=0))
    return plots.plot_queue(best) if view == "queue" else plots.plot_policy(best)

"""Sizes a link from its options."""

from typing import TYPE_CHECKING, Any, NamedTuple

import effcap
from effcap.questions import inputs
from effcap.support import options
from effcap.support.errors import InputError
from effcap.support.names import split_names
from effcap.support.settings import Settings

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
OPTIONS = (SIGNALS, FADING, *SEARCH, *options.LINK, *options.LOSSES, *options.TRAFFIC_OPTIONS, *inputs.READING)
VIEWS = ("policy", "tail", "queue")


class Asked(NamedTuple):
    """The arguments of `design`, for each of several signals."""

    signals: "list[Signal]"
    fading: "Fading"
    keywords: dict[str, Any]


def asked(settings: Settings) -> Asked:
    """With any files read."""
    from effcap.files.named import load_fading, load_signal

    keywords = settings.keywords([*options.LINK, *options.LOSSES, *SEARCH])
    _require_enough(settings)
    symbols = keywords["bandwidth"] * keywords["frame"] if {"frame", "bandwidth"} <= keywords.keys() else None
    fading, names = load_fading(settings, settings[FADING]), split_names([settings[SIGNALS]])
    signals = [load_signal(settings, name, symbols, takes_plain=not fading.source) for name in names]
    return Asked(signals, fading, keywords | inputs.traffic_keywords(settings, fading))


def ranked(settings: Settings, question: Asked, compares: bool = False) -> "Ranking":
    """The best design, and each signal's entry."""
    from effcap.link.questions.ranking import rank

    ranking = rank(effcap.design, question.signals, question.fading, compares, **question.keywords)
    best = ranking.best
    if best.confirmation is None:
        settings.ignore([options.SEED], "on a design that needs no simulation")
    if best.fading.shape is None and best.fading.gain_scale == 1:
        settings.ignore([options.ALLOCATION], f"on {best.fading.name}, whose frames have one gain")
    return ranking


def _require_enough(settings: Settings) -> None:
    from effcap.link.questions.find import unknown_named

    loads = sum(one in settings for one in (options.RATE, options.TRAFFIC, options.AVERAGE_POWER))
    if options.FIND not in settings and loads != 1:
        raise InputError(
            "give either --rate or --traffic, to find the power, or --average-power, to find the rate; or say what is "
            "sought with --find",
            "rate",
        )
    sought = options.FIND in settings and unknown_named(settings[options.FIND])
    needed = (FADING, options.VIOLATION, options.BANDWIDTH, options.PATH_LOSS)
    if missing := [one.flag for one in needed if one not in settings and one.name != sought]:
        raise InputError(f"design needs {' and '.join(missing)}", missing[0])


def controller_keywords(settings: Settings) -> dict[str, Any]:
    """Those of `save_controller`."""
    return settings.keywords([options.POWER_STEP, options.MAX_BYTES]) | {"adapt": not settings[options.NO_ADAPT]}


def picture(plots: Any, best: Any, view: str | None) -> Any:
    """One of the `VIEWS` of a design, drawn with the module `effcap.plots`. By default the most telling."""
    has_no_map = best.knowledge == "none" and not best.solution
    view = view or ("tail" if has_no_map or (best.confirmation and best.solution) else "policy")
    if view == "tail":
        return plots.plot_tails(best.confirmation or effcap.simulate(best, frames=options.FRAMES.default, seed=0))
    return plots.plot_queue(best) if view == "queue" else plots.plot_policy(best)

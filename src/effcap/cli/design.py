"""`effcap design`."""

import effcap
from effcap.cli import inputs, output
from effcap.cli.command import command
from effcap.support import options
from effcap.support.errors import InputError
from effcap.support.names import split_names
from effcap.support.settings import Settings

SIGNALS = options.SIGNAL.variant(
    help=f"The signals to rank, between commas: {options.SIGNAL_NAMES}.",
    required=False,
    default="qpsk,16qam,64qam,256qam",
)

_SEARCH = (options.POLICY, options.SEED, options.WORKERS)


@command(
    *(SIGNALS, options.FADING, *_SEARCH, options.JSON),
    *(*options.LINK, *inputs.READING, *options.EXPORT, *options.PLOTTING),
)
def design(settings: Settings) -> None:
    """Size a real link for a delay target, and rank signals by the power that they need."""
    from effcap.files.named import load_fading, load_signal
    from effcap.link.ranking import rank

    keywords = settings.keywords([*options.LINK, *_SEARCH])
    if ("rate" in keywords) == ("average_dbm" in keywords):
        raise InputError("give either --rate, to find the power, or --average-power, to find the rate")
    if missing := [
        one.flag for one in (options.VIOLATION, options.BANDWIDTH, options.PATH_LOSS) if one not in settings
    ]:
        raise InputError(f"design needs {' and '.join(missing)}")
    output.check_export(settings)
    symbols = keywords["bandwidth"] * keywords["frame"] if "frame" in keywords else None
    fading, names = load_fading(settings, settings[options.FADING]), split_names([settings[SIGNALS]])
    signals = [load_signal(settings, name, symbols, takes_where=not fading.source) for name in names]
    ranking = rank(effcap.design if "rate" in keywords else effcap.max_rate, signals, fading, **keywords)
    best = ranking.best
    if best.confirmation is None:
        settings.ignore([options.SEED], "on a design that needs no simulation")
    output.emit(settings, ranking, *signals, fading, saved=output.export(settings, best))
    run = best.confirmation
    output.plot(settings, lambda plots: plots.plot_tails(run) if run else plots.plot_policy(best))

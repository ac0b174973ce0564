"""`effcap design`."""

from typing import Annotated

from cyclopts import Parameter

import effcap
from effcap.cli import options, quantities
from effcap.cli.link_options import NO_LINK_OPTIONS, LinkOptions
from effcap.cli.output import check_plot, emit, plot_to
from effcap.support.errors import InputError


def design(
    *,
    signal: Annotated[
        str, Parameter(help=f"The signals to rank, between commas: {options.SIGNALS}.")
    ] = "qpsk,16qam,64qam,256qam",
    fading: options.FadingName,
    policy: options.Policy = "optimal",
    seed: options.Seed = 0,
    workers: options.Workers = None,
    json: options.Json = False,
    plot: options.Plot = None,
    link: LinkOptions = NO_LINK_OPTIONS,
    signal_options: options.SignalOptions = options.NO_SIGNAL_OPTIONS,
    fading_options: options.FadingOptions = options.NO_FADING_OPTIONS,
    export: options.ExportOptions = options.NO_EXPORT,
) -> None:
    """Size a real link for a delay target, and rank signals by the power that they need."""
    from effcap.link.ranking import rank

    given = link.keywords()
    if (link.rate is None) == (link.average_power is None):
        raise InputError("give either --rate, to find the power, or --average-power, to find the rate")
    if missing := [name for name in ("violation", "bandwidth", "path_loss") if getattr(link, name) is None]:
        raise InputError(f"design needs --{' and --'.join(missing).replace('_', '-')}")
    export.check()
    check_plot(plot)
    symbols = given["bandwidth"] * given["frame"] if "frame" in given else None
    signals = [signal_options.load(name, symbols) for name in quantities.names([signal])]
    channel = fading_options.load(fading)
    size = effcap.max_rate if link.rate is None else effcap.design
    ranking = rank(size, signals, channel, **given, policy=policy, seed=seed, workers=workers)
    best = ranking.best
    emit(ranking, *signals, channel, as_json=json, saved=export.write(best))
    plot_to(plot, lambda plots: plots.plot_tails(best.confirmation) if best.confirmation else plots.plot_policy(best))

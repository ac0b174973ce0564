"""`effcap compare`."""

import effcap
from effcap.cli import options
from effcap.cli.output import check_plot, emit, plot_to


def compare(
    *,
    signal: options.SignalName,
    fading: options.FadingName,
    snr_db: options.SnrDb = None,
    theta: options.Theta,
    tb: options.Tb = None,
    peak_db: options.PeakDb = None,
    json: options.Json = False,
    plot: options.Plot = None,
    signal_options: options.SignalOptions = options.NO_SIGNAL_OPTIONS,
    fading_options: options.FadingOptions = options.NO_FADING_OPTIONS,
) -> None:
    """Show every policy's loss against the optimum, in per cent and in dB."""
    check_plot(plot)
    sent, channel = signal_options.load(signal, tb), fading_options.load(fading)
    comparison = effcap.compare(
        sent,
        channel,
        snr_db=options.budget(snr_db, channel),
        theta=theta,
        tb=options.frame_length(tb, sent),
        peak_db=peak_db,
    )
    emit(comparison, sent, channel, as_json=json)
    plot_to(plot, lambda plots: plots.plot_policy([one for one in comparison.solutions.values() if one.average_power]))

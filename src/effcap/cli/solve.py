"""`effcap solve`."""

import effcap
from effcap.cli import options
from effcap.cli.output import emit


def solve(
    *,
    signal: options.SignalName,
    fading: options.FadingName,
    snr_db: options.SnrDb = None,
    theta: options.Theta,
    tb: options.Tb = None,
    policy: options.Policy = "optimal",
    peak_db: options.PeakDb = None,
    json: options.Json = False,
    signal_options: options.SignalOptions = options.NO_SIGNAL_OPTIONS,
    fading_options: options.FadingOptions = options.NO_FADING_OPTIONS,
) -> None:
    """Find the power policy with the greatest effective capacity."""
    sent, channel = signal_options.load(signal), fading_options.load(fading)
    solution = effcap.solve(
        sent,
        channel,
        snr_db=options.budget(snr_db, channel),
        theta=theta,
        tb=options.frame_length(tb, sent),
        policy=policy,
        peak_db=peak_db,
    )
    emit(solution, sent, channel, as_json=json)

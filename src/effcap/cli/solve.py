"""`effcap solve`."""

import dataclasses
from typing import Annotated, Any

from cyclopts import Parameter

import effcap
from effcap.cli import options
from effcap.cli.output import check_plot, emit, plot_to
from effcap.support.errors import InputError


def solve(
    *,
    signal: options.SignalName,
    fading: options.FadingName,
    snr_db: options.SnrDb = None,
    capacity: Annotated[
        float | None, Parameter(help="In place of --snr-db: find the least budget for this many bit/s/Hz.")
    ] = None,
    theta: options.Theta,
    tb: options.Tb = None,
    policy: options.Policy = "optimal",
    peak_db: options.PeakDb = None,
    wideband: Annotated[bool, Parameter(help="Add the minimum Eb/N0 and the wideband slope.")] = False,
    bootstrap: Annotated[bool, Parameter(help="For a trace, add a 95% interval on the capacity.")] = False,
    json: options.Json = False,
    plot: options.Plot = None,
    signal_options: options.SignalOptions = options.NO_SIGNAL_OPTIONS,
    fading_options: options.FadingOptions = options.NO_FADING_OPTIONS,
    export: options.ExportOptions = options.NO_EXPORT,
) -> None:
    """Find the power policy with the greatest effective capacity."""
    seeks_error = signal_options.error == "best"
    if seeks_error:  # any error will do, until the best is found
        signal_options = dataclasses.replace(signal_options, error="0.1")
    if capacity is not None and (snr_db is not None or seeks_error):
        raise InputError("--capacity finds the budget, so it goes with neither --snr-db nor --error best")
    export.check()
    check_plot(plot)
    sent, channel = signal_options.load(signal, tb), fading_options.load(fading)
    given: dict[str, Any] = {"theta": theta, "tb": options.frame_length(tb, sent), "policy": policy, "peak_db": peak_db}
    if capacity is not None:
        solution = effcap.required_snr(sent, channel, capacity=capacity, **given)
    elif seeks_error:
        assert isinstance(sent, effcap.ShortPacket)
        if given.pop("tb") != sent.blocklength:
            raise InputError(f"--tb is {tb:g}, but a frame carries one codeword of {sent.blocklength}")
        solution = effcap.best_error(
            sent.signal, channel, blocklength=sent.blocklength, snr_db=options.budget(snr_db, channel), **given
        )
    else:
        solution = effcap.solve(sent, channel, snr_db=options.budget(snr_db, channel), **given)
    emit(
        solution,
        sent,
        channel,
        as_json=json,
        wideband=effcap.wideband(sent, channel, theta=theta, tb=solution.tb) if wideband else None,
        interval=effcap.capacity_interval(solution) if bootstrap else None,
        saved=export.write(solution),
    )
    plot_to(plot, lambda plots: plots.plot_policy(solution))

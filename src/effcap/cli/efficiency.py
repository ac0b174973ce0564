"""`effcap efficiency`."""

from typing import Annotated, Any

from cyclopts import Parameter

import effcap
from effcap.cli import options
from effcap.cli.output import check_plot, emit, plot_to
from effcap.support.display import Listing

_COLUMNS = {
    "share": "Share of the greatest",
    "efficiency": "Efficiency",
    "effective_capacity": "Capacity (bit/s/Hz)",
    "average_power": "Average power",
    "binding": "Binding",
}
_SHARES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 0.995, 0.999, 1.0]


def efficiency(
    *,
    signal: options.SignalName,
    fading: options.FadingName,
    snr_db: options.SnrDb = None,
    theta: options.Theta,
    tb: options.Tb = None,
    circuit_power: Annotated[float, Parameter(help="Linear, in units of the noise power. For watts, use design.")],
    amplifier_efficiency: Annotated[float, Parameter(help="Above 0 and at most 1.")] = 1.0,
    min_efficiency: Annotated[float | None, Parameter(help="A floor, in bit/s/Hz per unit of noise power.")] = None,
    share: Annotated[float | None, Parameter(help="A floor, as a share of the greatest efficiency.")] = None,
    peak_db: options.PeakDb = None,
    tradeoff: Annotated[bool, Parameter(help="Add the capacity at every floor.")] = False,
    json: options.Json = False,
    plot: options.Plot = None,
    signal_options: options.SignalOptions = options.NO_SIGNAL_OPTIONS,
    fading_options: options.FadingOptions = options.NO_FADING_OPTIONS,
    export: options.ExportOptions = options.NO_EXPORT,
) -> None:
    """Find the most efficient policy, or the greatest capacity under a floor. --snr-db inf removes the budget."""
    export.check()
    check_plot(plot)
    sent, channel = signal_options.load(signal, tb), fading_options.load(fading)
    given: dict[str, Any] = {
        "snr_db": options.budget(snr_db, channel),
        "theta": theta,
        "tb": options.frame_length(tb, sent),
    }
    given |= {"circuit_power": circuit_power, "amplifier_efficiency": amplifier_efficiency, "peak_db": peak_db}
    solution = effcap.solve_efficient(sent, channel, min_efficiency=min_efficiency, share=share, **given)
    curve, listing = None, None
    if tradeoff or plot:
        shares = _SHARES if circuit_power else _SHARES[:-1]
        curve = effcap.solve_efficient(sent, channel, share=shares, **given)
        rows = zip(shares, *(getattr(curve, name).tolist() for name in list(_COLUMNS)[1:]), strict=True)
        listing = Listing(_COLUMNS, list(rows)) if tradeoff else None
    emit(solution, sent, channel, as_json=json, tradeoff=listing, saved=export.write(solution))
    plot_to(plot, lambda plots: plots.plot_tradeoff(curve))

"""Pictures of a signal and of a trace."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from effcap.analysis.fit_laws import fit_laws
from effcap.channels.names import FadingLike, as_fading
from effcap.fading.trace import Trace
from effcap.plots.canvas import draw, finish, new_axes
from effcap.plots.labels import label_of
from effcap.plots.styles import colour, is_column
from effcap.signals.bicm import Bicm
from effcap.signals.constellation import Constellation
from effcap.signals.error_curves import ErrorCurves
from effcap.signals.registry import SignalLike, as_signal
from effcap.support.errors import InputError

_MOST_DRAWN = 4000


def plot_constellation(signal: SignalLike, *, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """On two axes: the points, with areas for their probabilities, and their information and MMSE."""
    sent = as_signal(signal)
    if not isinstance(sent, Constellation):
        raise InputError(f"plot_constellation needs a constellation, and {sent.name} is not one")
    left, right = new_axes(2) if axes is None else axes
    draw_points(left, sent)
    snr_db = np.linspace(-10, 3 * sent.entropy + 15, 200)
    rho = 10 ** (snr_db / 10)
    draw(right, snr_db, sent.mutual_information(rho), "Mutual information")
    if sent.labels is not None:
        draw(right, snr_db, Bicm(sent).mutual_information(rho), "Bit-wise rate")
    draw(right, snr_db, np.log2(1 + rho), "Gaussian input", marker="")
    draw(right, snr_db, sent.mmse(rho), "MMSE (no unit)", marker="")
    right.set_ylim(0, 1.15 * max(sent.entropy, 1))
    return left, finish(right, "Received SNR (dB)", "Rate (bit/symbol)")


def draw_points(ax: Axes, sent: Constellation) -> Axes:
    """The points alone, which need no table of their information."""
    areas = np.clip(1500 / len(sent.points), 2, 50) * sent.probabilities / sent.probabilities.max()
    ax.scatter(sent.points.real, sent.points.imag, s=areas / (3 if is_column() else 1), color=colour(0))
    draw(ax, sent.points.real, sent.points.imag, "", visible=False)  # for `save_data`
    ax.set_aspect("equal", adjustable="datalim")
    return finish(ax, "In-phase", "Quadrature", label_of(sent.name))


def plot_error_curves(curves: ErrorCurves, *, ax: Axes | None = None) -> Axes:
    """Each mode's error as it is used, coloured by its rate. Hollow marks are points where no error was seen."""
    from matplotlib import cm, colormaps, colors

    if not isinstance(curves, ErrorCurves):
        raise InputError("plot_error_curves needs error curves, from read_error_curves or ErrorCurves")
    ax, rates = ax or new_axes()[0], curves.waterfalls.rates
    scale = cm.ScalarMappable(
        colors.Normalize(0, rates[-1]), colors.ListedColormap(colormaps["viridis"](np.linspace(0, 0.9)))
    )
    for rate in rates.tolist():
        snr_db, given = curves.snr_db[curves.rates == rate], curves.errors[curves.rates == rate]
        look: dict[str, Any] = {"color": scale.to_rgba(np.array(rate)), "linestyle": "-", "marker": "", "linewidth": 1}
        draw(ax, snr_db, curves.error(rate, snr_db), f"{rate:g} bit/s/Hz", **look)
        faces = np.where((given > 0)[:, None], look["color"], (1, 1, 1, 1))
        ax.scatter(
            snr_db,
            np.maximum(given, curves.least_error),
            s=9,
            c=faces,
            edgecolors=[look["color"]],
            linewidths=0.6,
            zorder=3,
        )
    ax.figure.colorbar(scale, ax=ax, label="Rate (bit/s/Hz)")
    ax.set_yscale("log")
    return finish(ax, "Received SNR (dB)", "Block error rate", curves.name, keys=[])


def plot_trace(trace: FadingLike, *, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """On two axes: the gain in time, and its CDF beside those of the fitted laws."""
    channel, fits = as_fading(trace), fit_laws(trace)
    assert isinstance(channel, Trace)
    left, right = new_axes(2) if axes is None else axes
    # Each drawn step keeps the extremes of the samples that it stands for.
    starts = np.arange(0, len(channel.gains), -(-len(channel.gains) // _MOST_DRAWN))
    extremes = np.column_stack([reduce.reduceat(channel.gains, starts) for reduce in (np.minimum, np.maximum)]).ravel()
    levels = 10 * np.log10(np.where(extremes > 0, extremes, np.nan))
    draw(left, np.repeat(starts, 2) * (channel.interval or 1), levels, "", marker="", linewidth=0.6)
    gains = channel.marginal.gains
    ranks = np.unique(np.geomspace(1, len(gains), 600).round().astype(int))
    draw(right, 10 * np.log10(gains[ranks - 1]), ranks / len(gains), "Measured", marker="", drawstyle="steps-post")
    span = np.geomspace(gains[0], gains[-1], 100)
    for fit in fits:
        draw(right, 10 * np.log10(span), as_fading(fit.name).cdf(span), label_of(fit.name))
    right.set_ylim(0.3 / len(gains), 1.5)
    right.set_yscale("log")
    time = "Time (s)" if channel.interval else "Sample"
    return finish(left, time, "Power gain (dB)", channel.name), finish(
        right, "Power gain (dB)", "Probability of a lower gain"
    )

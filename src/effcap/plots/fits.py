"""A fitted model beside its record."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from effcap.analysis import record_statistics as seen
from effcap.analysis.fit_channel import ChannelFit, fit_channel
from effcap.channels.names import as_fading
from effcap.link.result import Design
from effcap.plots.canvas import draw, finish, new_axes
from effcap.support.errors import InputError

_DRAWN, _CYCLES = 1 << 20, 1.5  # gains of the model; and Doppler cycles of lag


def plot_fit(subject: Any, *, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """On three axes: the distribution's deep tail, the autocorrelation and the rate of level crossings.

    `subject` is a design with `fit=True`, or a record with its interval.
    """
    fit = subject.fit if isinstance(subject, Design) else fit_channel(as_fading(subject))
    if not isinstance(fit, ChannelFit):
        raise InputError("this design has no fit to draw; give it a record, and --fit (fit=True in Python)")
    (tail, memory, crossings), interval = new_axes(3) if axes is None else axes, fit.record.interval or 1.0
    lags = min(math.ceil(_CYCLES / (fit.doppler * interval)) + 2, len(fit.gains) // 2)
    low, high = np.quantile(fit.gains[fit.gains > 0], [0, 1])
    levels = np.geomspace(max(low / 2, 1e-6), high, 60)
    model = fit.drawn(max(_DRAWN // math.prod(fit.pair.shape or ()), 4 * lags))
    for label, gains in (("Record", fit.gains), ("Model", model)):
        below = np.searchsorted(np.sort(gains, axis=None), levels) / gains.size
        for ax, values in ((tail, below), (crossings, seen.crossing_rates(gains, levels) / interval)):
            draw(ax, 10 * np.log10(levels), np.where(values > 0, values, math.nan), label)
        shown = np.unique(np.linspace(0, lags - 1, 200).astype(int))
        draw(memory, 1e3 * interval * shown, seen.autocorrelation(gains, lags)[shown], label)
    tail.set_yscale("log")
    crossings.set_yscale("log")
    return (
        finish(tail, "Gain over its mean (dB)", "Probability of a lower gain", fit.fading.name),
        finish(memory, "Lag (ms)", "Autocorrelation of the gain", f"Doppler shift {fit.doppler:g} Hz"),
        finish(crossings, "Gain over its mean (dB)", "Downward crossings (1/s)"),
    )

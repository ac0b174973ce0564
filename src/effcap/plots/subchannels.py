"""Pictures of frames that have several subcarriers or streams."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from effcap.fading.subchannels import Subchannels
from effcap.plots.canvas import draw, finish, look, new_axes
from effcap.plots.labels import label_of
from effcap.queueing.plan import plan_of
from effcap.support.arrays import Floats
from effcap.support.errors import InputError


def _in_db(gains: Floats) -> Floats:
    return 10 * np.log10(np.where(gains > 0, gains, math.nan))


def _by_stream(ax: Axes, values: Floats, ylabel: str, title: str = "") -> Axes:
    if len(values) == 1:
        draw(ax, np.arange(1, values.shape[1] + 1), values[0], "", linestyle="", fillstyle="full")
    for stream, column in enumerate(values.T if len(values) > 1 else ()):
        label = f"Stream {stream + 1}" if values.shape[1] > 1 else ""
        draw(
            ax, np.arange(len(column)), column, label, **look(stream, stream) | {"drawstyle": "steps-mid", "marker": ""}
        )
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return finish(ax, "Subcarrier" if len(values) > 1 else "Stream", ylabel, title)


def plot_allocation(solution: Any, *, seed: int = 0, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """On two axes: the gains of one frame that is drawn with `seed`, and the power that each gets."""
    plan = plan_of(solution, "plot_allocation", "solution")
    if plan.fading.shape is None or plan.solution is None:
        raise InputError("plot_allocation needs a solution on subcarriers or streams, which ignores the queue")
    frame, (upper, lower) = (
        plan.fading.sample(np.random.default_rng(seed), 1),
        new_axes(2, stacked=True) if axes is None else axes,
    )
    _by_stream(upper, _in_db(frame[0]), "Gain (dB)", f"{label_of(plan.signal.name)}, {label_of(plan.fading.name)}")
    _by_stream(lower, plan.solution.power(frame)[0], "Power (× noise power)").set_ylim(bottom=0)
    upper.xaxis.label.set_visible(False)
    return upper, lower


def plot_subchannels(channel: Subchannels, *, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """On two axes: the mean gain in time, and each subcarrier's and stream's over all frames."""
    if not isinstance(channel, Subchannels):
        raise InputError("plot_subchannels needs measured frames, from read_csi or Subchannels")
    (left, right), means = new_axes(2) if axes is None else axes, channel.mean_gains.gains
    draw(left, np.arange(len(means)) * (channel.interval or 1), _in_db(means), "", marker="", linewidth=0.6)
    finish(left, "Time (s)" if channel.interval else "Frame", "Mean gain (dB)", channel.name)
    return left, _by_stream(right, _in_db(channel.frames().gains.mean(axis=0)), "Mean gain (dB)")

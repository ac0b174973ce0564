"""Pictures of a policy, of the efficiency trade-off and of a queue's tail."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from effcap.analysis.efficiency import EfficientSolution
from effcap.fading.base import Fading
from effcap.plots.canvas import band, draw, finish, look, new_axes
from effcap.plots.labels import label_of, policy_label
from effcap.plots.queues import plot_backlog_policy
from effcap.plots.styles import is_column
from effcap.plots.subchannels import plot_allocation
from effcap.queueing.simulation import Simulation
from effcap.solvers.protected import ProtectedSolution
from effcap.solvers.solution import Solution, require_one_point
from effcap.support.arrays import Floats
from effcap.support.errors import InputError

_GAIN, _POWER = "Power gain (dB); shaded: its density", "Transmit power (× noise power)"
_CAPACITY = "Effective capacity (bit/s/Hz)"


def aspects(one: Solution) -> list[str]:
    """What may tell one policy's curve from another's."""
    names = [label_of(one.signal.name), label_of(one.fading.name), policy_label(one.policy)]
    cap = "no cap" if one.peak_db is None else f"cap {one.peak_db:.3g} dB"
    return [*names, f"θ = {one.theta:g}", f"SNR = {one.snr_db:.3g} dB", cap]


def gain_range(fading: Fading) -> Floats:
    """Gains, evenly spaced in dB, that cover all but the rarest frames."""
    law = fading.marginal
    if fading.finite_states() is not None:
        low, high = law.gains[len(law.gains) // 5000] / 1.5, law.gains[-1] * 1.5
    else:
        probes = law.scale * np.exp(law.centre + np.sinh(np.linspace(-11, 11, 400)) / 1e3)
        below = fading.cdf(probes)
        low, high = probes[np.searchsorted(below, [2e-3, 1 - 1e-4]).clip(1, 399) - [1, 0]]
    return np.geomspace(low, high, 600)


def plot_policy(solution: Any, *, ax: Axes | None = None) -> Axes:
    """Power and rate against the gain, over the fading's density.

    Several solutions, as an array or a list, give one curve of power each. The backlog policy gives its map, and
    on sub-channels the first gives its allocation.
    """
    if getattr(solution, "policy", None) == "backlog":
        return plot_backlog_policy(solution, ax=ax)
    solution = getattr(solution, "solution", solution)
    several: list[Solution] = [solution] if isinstance(solution, Solution) and not solution.shape else list(solution)
    for one in several:
        require_one_point(one, "plot_policy")
    if several[0].fading.shape is not None:
        if ax is not None:
            raise InputError("a policy for sub-channels takes two axes; give them to plot_allocation")
        return plot_allocation(several[0])[1]
    ax, fading = ax or new_axes()[0], several[0].fading
    gains = gain_range(fading)
    levels = 10 * np.log10(gains)
    shares = np.diff(fading.cdf(gains[::8]))
    ax.stairs(
        0.4 * shares / max(shares.max(), 1e-300),
        levels[::8],
        fill=True,
        color="0.9",
        zorder=0.3,
        transform=ax.get_xaxis_transform(),
    )
    if isinstance(first := several[0], ProtectedSolution):
        for cross in np.unique(first.cross_fading.quantiles(np.log([1 / 9, 1, 9]))):  # at 10, 50 and 90%
            draw(ax, levels, first.power(gains, cross=cross), f"Cross gain {cross:.2g}")
        return finish(ax, _GAIN, _POWER, ", ".join(aspects(first)[:-1]))
    words = list(map(aspects, several))
    differs = [len(set(column)) > 1 for column in zip(*words, strict=True)]
    for one, own in zip(several, words, strict=True):
        draw(ax, levels, one.power(gains), ", ".join(np.compress(differs, own)) or "Power")
    peaks = sorted(float(np.asarray(line.get_ydata()).max()) for line in ax.lines)
    if peaks[-1] > 30 * several[0].average_power > 0:
        ax.set_yscale("log")
        ax.set_ylim(several[0].average_power / 100, 1.5 * peaks[-1])
    else:
        ax.set_ylim(0, 1.08 * peaks[-1] or 1)
    twin = None
    if len(several) == 1:
        twin = ax.twinx()
        draw(twin, levels, several[0].rate(gains), "Rate", **look(1, 1) | {"marker": ""})
        twin.set_ylabel("Rate (bit/s/Hz)")
        twin.set_ylim(bottom=0)
    title = ", ".join(word for word, varies in zip(words[0], differs, strict=True) if not varies and word != "no cap")
    return finish(ax, _GAIN, _POWER, title, also=twin)


def plot_tradeoff(solutions: EfficientSolution | Sequence[EfficientSolution], *, ax: Axes | None = None) -> Axes:
    """Capacity against the efficiency floor, for `solve_efficient` on an array of floors, or a list of those."""
    several = [solutions] if isinstance(solutions, Solution) else list(solutions)
    if not all(isinstance(one, EfficientSolution) and len(one.shape) == 1 for one in several):
        raise InputError("plot_tradeoff needs solve_efficient's result for a 1-D array of share or min_efficiency")
    ax = ax or new_axes()[0]
    for one in several:
        draw(ax, 100 * one.min_efficiency / one.max_efficiency, one.effective_capacity, label_of(one.signal.name))
    title = f"{label_of(several[0].fading.name)}, θ = {several[0].theta[0]:g}, budget {several[0].snr_db[0]:g} dB"
    return finish(ax, "Efficiency floor (% of the greatest efficiency)", _CAPACITY, title)


def plot_tails(simulation: Simulation, *, ax: Axes | None = None) -> Axes:
    """The measured delay tail with its 95% band, beside e^(−θq) and the paper's approximation."""
    ax = ax or new_axes()[0]
    tail = simulation.tail(np.linspace(0, simulation.tail().frames[-1], 200))
    scale, unit = (1e3 * simulation.frame, "ms") if simulation.frame else (1.0, "frames")
    seen = tail[tail.observed]
    band(
        ax,
        draw(ax, scale * seen.frames, seen.probability, "Measured" if simulation.stable else "Unstable"),
        seen.low,
        seen.high,
    )
    if not math.isnan(simulation.theta):
        bound, estimate = (
            ("", "") if is_column() else (", a bound for independent frames", ", the paper's approximation")
        )
        draw(ax, scale * tail.frames, tail.bound, f"exp(−θq){bound}", marker="")
        draw(ax, scale * tail.frames, tail.approximation, f"φ·exp(−θq){estimate}", marker="")
    if simulation.deadline is not None:
        draw(ax, [scale * simulation.deadline] * 2, [1e-300, 2], "Deadline", marker="")
    ax.set_ylim(np.min(seen.probability, initial=1e-2) / 10, 2)
    ax.set_yscale("log")
    doppler = f", {simulation.doppler:g} Hz" if simulation.doppler else ""
    title = f"{label_of(simulation.signal.name)}, {label_of(simulation.fading.name)}, {simulation.process}{doppler}"
    return finish(ax, f"Delay ({unit})", "Probability that the delay is longer", title)

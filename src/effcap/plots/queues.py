"""Pictures of a policy that sees its queue, of a queue in time, and of traffic."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes

from effcap.engine.scenario import SIMULATION, TRAFFIC, stream
from effcap.plots.canvas import draw, finish, look, new_axes
from effcap.plots.labels import label_of
from effcap.policies.queue_states import Cycle, Deadlines
from effcap.policies.queue_table import QueueTable
from effcap.queueing.changes import Changes, scenario_for
from effcap.queueing.plan import Plan, plan_of
from effcap.queueing.playback import Playback
from effcap.support.checks import whole
from effcap.support.errors import InputError
from effcap.traffic.framing import Arrivals
from effcap.traffic.trace import PacketTrace

_MOST_DRAWN = 5000


def _slice(plan: Plan, frames_left: int | None) -> tuple[Any, Any, str]:
    """The backlogs, the table's rows for them, and words for what is held fixed."""
    assert plan.requirement is not None
    policy = cast(QueueTable, plan.policy)
    layout, choices = cast(Cycle | Deadlines, policy.layout), policy.actions.choices
    if isinstance(layout, Cycle) and layout.period == 1 and plan.requirement.traffic is None:
        if frames_left is not None:
            raise InputError("frames_left needs packets; at a steady rate the backlog alone tells the urgency")
        count = min(
            layout.levels, math.ceil((plan.requirement.deadline + 2) * plan.requirement.arrival * plan.tb / layout.step)
        )
        return np.arange(count) * layout.step, choices[:count], ""
    most = layout.allowed if isinstance(layout, Cycle) else int(layout.frames[-1])
    least = max(most - layout.period + 1, 1) if isinstance(layout, Cycle) else 1
    left = (least + most) // 2 if frames_left is None else whole("frames_left", frames_left, least, most)
    if isinstance(layout, Cycle):
        rows = choices.reshape(layout.period, layout.levels, -1)[most - left, : layout.levels // 2 + 1]
        return np.arange(len(rows)) * layout.step, rows, f"{left} frames left"
    shown = layout.urgent <= 1.5
    rows = choices.reshape(*layout.shape, -1)[-1, layout.frame_nodes[left], 0][shown]
    return layout.urgent[shown] * layout.burst, rows, f"{left} frames left"


def plot_backlog_policy(design: Any, *, frames_left: int | None = None, ax: Axes | None = None) -> Axes:
    """The rate that the backlog policy sends, as a map over the gain and the backlog.

    With packets it is for one deadline, `frames_left` away, by default half of it. On a moving channel it is for a
    steady gain.
    """
    plan = plan_of(design, "plot_backlog_policy")
    if not isinstance(policy := plan.policy, QueueTable) or policy.ignores_queue or policy.actions.powers.size:
        raise InputError("plot_backlog_policy needs a design with the backlog policy; for this one, use plot_policy")
    (backlogs, rows, fixed), quantiser, ax = _slice(plan, frames_left), policy.observer.quantiser, ax or new_axes()[0]
    trends = quantiser.trends * quantiser.spreads
    cells = np.argsort(quantiser.states) if len(quantiser.states) else np.arange(trends // 2, quantiser.size, trends)
    if quantiser.size == 1:
        raise InputError("this policy sees no gain, so it has no map; draw its queue instead (--view queue)")
    gains = quantiser.least_gains()[cells]
    cells = cells[(gains > 0) & (plan.fading.shape is not None or plan.fading.cdf(gains) > 1e-3)]
    levels = 10 * np.log10(quantiser.least_gains()[cells])
    rates = np.minimum(np.append(policy.actions.amounts, math.inf)[rows[:, cells]], backlogs[:, None]) / plan.tb
    edges = np.append(levels, levels[-1] + 1), np.append(0, backlogs)
    mesh = ax.pcolormesh(*edges, rates, rasterized=True, vmin=0)
    ax.figure.colorbar(mesh, ax=ax, label="Rate (bit/s/Hz)")
    for row in np.unique(np.linspace(0, len(backlogs) - 1, 7)[1:].astype(int)):  # for `save_data`
        draw(ax, levels, rates[row], f"Rate at {backlogs[row]:.0f} bits", visible=False)
    ax.set(xlim=edges[0][[0, -1]], ylim=edges[1][[0, -1]])
    title = ", ".join(filter(None, [label_of(plan.signal.name), label_of(plan.fading.name), fixed]))
    finish(
        ax, "Equivalent flat gain (dB)" if plan.fading.shape else "Power gain (dB)", "Backlog (bits)", title, keys=[]
    )
    ax.grid(False)
    return ax


def plot_queue(
    subject: Any, *, frames: int | None = None, seed: int = 0, axes: Sequence[Axes] | None = None
) -> Sequence[Axes]:
    """On three axes: the gain, the power and the backlog over a stretch of time.

    `subject` is what `Design.run` returned, or a design, whose own channel is then drawn with `seed`.
    """
    played = subject if isinstance(subject, Playback) else _played(subject, frames, seed)
    count = len(played.gains) if frames is None else whole("frames", frames, 2)
    panels = new_axes(3, stacked=True) if axes is None else axes
    with np.errstate(divide="ignore"):
        gains, powers = (
            np.where(one > 0, 10 * np.log10(one), math.nan)
            for one in played.to_dataframe()[["gains", "power"]].to_numpy().T
        )
    curves = {"Gain (dB)": gains, "Power over noise (dB)": powers, "Backlog (bits)": played.backlog}
    for index, (ax, (label, values)) in enumerate(zip(panels, curves.items(), strict=True)):
        style = look(index, 0) | {"marker": "", "drawstyle": "steps-post"}
        style |= (
            {"marker": ".", "linestyle": "", "fillstyle": "full", "markevery": 1, "markersize": 3} if index == 1 else {}
        )
        draw(ax, 1e3 * played.frame * np.arange(len(values[:count])), values[:count], "", **style)
        finish(ax, "Time (ms)", label)
        ax.xaxis.label.set_visible(index == 2)
    return panels


def _played(design: Any, frames: int | None, seed: int) -> Playback:
    plan = plan_of(design, "plot_queue")
    if plan.requirement is None or not hasattr(design, "run"):
        raise InputError("plot_queue needs a design, or what its run returned")
    scenario = scenario_for(plan, plan.fading, Changes())
    channel, packets = (
        scenario.channel,
        Arrivals(scenario.traffic, plan.requirement.frame, None, stream(seed, TRAFFIC, 0)),
    )
    usual = max(200, 12 * plan.requirement.deadline, *packets.next(4).ready + 2 * plan.requirement.deadline)
    count = int(min(frames or min(usual, _MOST_DRAWN), channel.length, channel.block))
    gains, seen = (part[:count] / plan.fading.gain_scale for part in channel.draw(0, stream(seed, SIMULATION, 0))[:2])
    played: Playback = design.run(gains, seen=seen if channel.knowledge.is_estimate else None, seed=seed)
    return played


def plot_traffic(trace: PacketTrace, *, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """On two axes: the rate in time, and the greatest rate in a window of each length."""
    if not isinstance(trace, PacketTrace):
        raise InputError("plot_traffic needs recorded packets, from read_traffic or PacketTrace")
    (left, right), times = new_axes(2) if axes is None else axes, trace.times - trace.times[0]
    bits, edges = np.histogram(times, min(max(len(times) // 10, 1), 400), (0, trace.duration), weights=trace.sizes)
    draw(left, edges[:-1], bits / np.diff(edges) / 1e6, "", marker="", drawstyle="steps-post")
    left.set_ylim(bottom=0)
    windows, totals = (
        np.geomspace(min(1e-3, trace.duration / 100), trace.duration, 40),
        np.append(0, np.cumsum(trace.sizes)),
    )
    most = [(totals[np.searchsorted(times, times + window - 1e-9)] - totals[:-1]).max() for window in windows]
    draw(right, windows, most / windows / 1e6, "Greatest")
    draw(right, windows, np.full(len(windows), trace.mean_rate / 1e6), "Mean", marker="")
    right.set(xscale="log", yscale="log")
    return finish(left, "Time (s)", "Rate (Mbit/s)", trace.name), finish(right, "Window (s)", "Rate (Mbit/s)")

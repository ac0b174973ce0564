"""A design's decibels, as a waterfall."""

import numpy as np
from matplotlib.axes import Axes

from effcap.link.questions.explain import Explanation
from effcap.plots.canvas import draw, finish, new_axes
from effcap.plots.styles import colour
from effcap.support.errors import InputError


def plot_explanation(explanation: Explanation, *, ax: Axes | None = None) -> Axes:
    """A bar for each step, from the Shannon limit at the top down to the design."""
    if not isinstance(explanation, Explanation):
        raise InputError("plot_explanation needs what explain returned")
    ax, steps, shannon = ax or new_axes()[0], explanation.steps, explanation.shannon_dbm
    totals = np.array([shannon, *(step.total_dbm for step in steps), explanation.average_dbm])
    adds, places = np.diff(totals)[:-1], np.arange(len(totals))
    ax.barh(places[1:-1], adds, 0.62, totals[:-2], color=[colour(1 if add > 0 else 0) for add in adds], zorder=2)
    ax.vlines(totals[:-1], places[:-1], places[1:], color="0.5", linewidth=0.7)
    draw(ax, totals, places, "Total (dBm)", visible=False)  # for `save_data`
    ax.scatter(totals[[0, -1]], places[[0, -1]], color="0.3", marker="D", zorder=3)
    texts = [f"{shannon:.2f} dBm", *(f"{add:+.2f}" if add else "0" for add in adds), f"{totals[-1]:.2f} dBm"]
    for place, text, right in zip(places, texts, np.maximum(totals, np.append(shannon, totals[:-1])), strict=True):
        ax.annotate(text, (right, place), (7, 0), textcoords="offset points", va="center")
    ax.set_yticks(places, ["Shannon limit", *(step.name for step in steps), "Design"])
    span = max(float(np.ptp(totals)), 0.5)
    ax.set(xlim=(totals.min() - 0.05 * span, totals.max() + 0.3 * span), ylim=(places[-1] + 0.6, -0.6))
    finish(ax, "Average power (dBm)", "", "Where the decibels go", keys=[]).grid(False, axis="y")
    return ax

"""Pictures of a cell."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from effcap.cell.result import Cell
from effcap.plots.canvas import band, draw, finish, look, new_axes

_LABELS = {"round-robin": "Round robin", "proportional-fair": "Proportional fair", "m-lwdf": "M-LWDF", "edf": "EDF"}
_MOST_POINTS = 3000


def plot_load(comparison: Any, *, goal: float | None = None, ax: Axes | None = None) -> Axes:
    """The share satisfied against the users, for each scheduler in the result of `Cell.compare`."""
    ax = ax or new_axes()[0]
    for name, rows in comparison.to_dataframe().groupby("scheduler", sort=False):
        line = draw(ax, rows.users, rows.satisfied, _LABELS.get(name, name.capitalize()))
        if name not in _LABELS:
            band(ax, line, rows.low, rows.high)
    if goal is not None:
        ax.axhline(goal, color="0.4", linewidth=0.8, linestyle=":")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return finish(ax, "Users in the cell", "Share of users satisfied")


def plot_cell(cell: Cell, *, ax: Axes | None = None) -> Axes:
    """Each user's share of late packets against its mean SINR. One that was never late lies on the lower edge."""
    ax, sinr_db, late = ax or new_axes()[0], cell.sinr_db.ravel()[:_MOST_POINTS], cell.late.ravel()[:_MOST_POINTS]
    floor = float(np.min(late, where=late > 0, initial=cell.violation / 10)) / 2
    for colour, (label, shown) in enumerate(
        (("Satisfied", late <= cell.violation), ("Not satisfied", late > cell.violation))
    ):
        draw(
            ax,
            sinr_db[shown],
            np.maximum(late[shown], floor),
            label,
            **look(colour, 0) | {"linestyle": "", "markevery": 1},
        )
    draw(ax, [sinr_db.min(), sinr_db.max()], [cell.violation] * 2, "Allowed", **look(None, 1))
    ax.set_yscale("log")
    ax.set_ylim(floor, 1.3)
    return finish(ax, "Mean SINR (dB)", "Share of late packets", f"{cell.users} users, {cell.scheduler}")

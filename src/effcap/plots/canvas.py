"""What all pictures share: axes that need no display, curves that differ in grey too, and plain text."""

import sys
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

from effcap.plots import styles
from effcap.support.display import printable

CURVE, LIMIT, CATEGORIES = "curve ", "limit ", "categories"
"""The marks, in Matplotlib's `gid`, of what `draw` and `band` add, and of axes whose x counts names."""

Entries = Sequence[tuple[str, Any]]

_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_DASHES = ("-", "--", "-.", ":", (0, (5, 1.2, 1, 1.2, 1, 1.2)), (0, (8, 2)))
_MARKERS = "os^DvP*Xhp<"
_LONGEST_LABEL = 70
_LEGEND_LETTERS, _HANDLE_LETTERS, _LEGEND_ROW = 60, 7, 0.15  # across a column at 8 pt; and inches


def new_axes(count: int = 1, *, stacked: bool = False) -> list[Axes]:
    """The panels of a new figure, which pyplot shows only if the user is already using it.

    `stacked` panels share their x.
    """
    width, height = matplotlib.rcParams["figure.figsize"]
    if styles.is_column():
        width, height = styles.COLUMN_WIDTH, styles.PANEL_HEIGHT * count * (0.55 if stacked else 1)
    elif count > 1 and not stacked and not styles.is_set("figure.figsize"):
        width *= 0.8 * count
    layout: dict[str, Any] = {"figsize": (width, height), "layout": "constrained"}
    pyplot = sys.modules.get("matplotlib.pyplot")
    figure = pyplot.figure(FigureClass=styles.StyledFigure, **layout) if pyplot else styles.StyledFigure(**layout)
    return list(
        figure.subplots(
            *((count, 1) if stacked or styles.is_column() else (1, count)), squeeze=False, sharex=stacked
        ).ravel()
    )


def look(colour: int | None, dash: int | None, marker: int | None = None) -> dict[str, Any]:
    """A line's style. The marker goes with the colour, so that curves differ in print too. None is neutral."""
    marker = colour if marker is None else marker
    return {
        "color": "0.25" if colour is None else styles.colour(colour),
        "linestyle": _DASHES[(dash or 0) % len(_DASHES)],
        "marker": "" if marker is None else _MARKERS[marker % len(_MARKERS)],
        "linewidth": styles.preferred("lines.linewidth"),
        "markersize": styles.preferred("lines.markersize"),
        "fillstyle": "none",
    }


def draw(ax: Axes, x: Any, y: Any, label: str, **style: Any) -> Line2D:
    """Add a curve, by default in the next free style."""
    index = len(curves(ax))
    is_dense = np.size(x) > 20 and np.isfinite(x).all() and np.isfinite(y).all()
    every = (0.03 * (index % 5), 0.15) if is_dense else max(1, np.size(x) // 8)
    style = look(index, index) | {"markevery": every} | style
    line = ax.plot(x, y, **style)[0]
    line.set_gid(CURVE + label)
    return line


def band(ax: Axes, curve: Line2D, low: Any, high: Any) -> None:
    """Shade an interval about `curve`. The tint is solid, since EPS has no transparency."""
    x, colour, label = curve.get_xdata(), curve.get_color(), str(curve.get_gid()).removeprefix(CURVE)
    ax.fill_between(x, low, high, color=tuple(0.85 + 0.15 * np.array(to_rgb(colour))), linewidth=0, zorder=0.4)
    for side, values in (("low", low), ("high", high)):
        ax.plot(x, values, color=colour, linewidth=0.3, linestyle="-", marker="", gid=f"{LIMIT}{label} {side}")


def curves(ax: Axes, marks: tuple[str, ...] = (CURVE,)) -> list[tuple[str, Any]]:
    """The labels and lines that `draw` added. A line's own label would hide text that starts with `_`."""
    return [(name.partition(" ")[2], line) for line in ax.lines if (name := line.get_gid() or "").startswith(marks)]


def key(label: str, colour: int | None, dash: int | None) -> tuple[str, Line2D]:
    """A legend's entry for all curves of one colour, or of one dash."""
    return label, Line2D([], [], **look(colour, dash))


def finish(
    ax: Axes, xlabel: str, ylabel: str, title: str = "", *, also: Axes | None = None, keys: Entries | None = None
) -> Axes:
    """Label the axes. The legend has `keys`, or else the curves of `ax` and `also`."""
    ax.set_xlabel(printable(xlabel), **_PLAIN)
    ax.set_ylabel(printable(ylabel), **_PLAIN)
    set_title(ax, title)
    if not styles.is_set("axes.grid"):
        ax.grid(color=matplotlib.rcParams["grid.color"] if styles.is_set("grid.color") else "0.88")
        ax.set_axisbelow(True)
    entries = curves(ax) + (curves(also) if also else []) if keys is None else keys
    if entries := [(_clipped(label, _LONGEST_LABEL), line) for label, line in entries if label]:
        _legend(also or ax, entries)
    return ax


def _legend(ax: Axes, entries: Entries) -> None:
    layout: dict[str, Any] = {"fontsize": styles.preferred("legend.fontsize"), "handlelength": 3, "framealpha": 1}
    if styles.is_column():
        entries = [(_clipped(label, _LEGEND_LETTERS - _HANDLE_LETTERS), line) for label, line in entries]
        columns = _columns_that_fit([_letters(label) + _HANDLE_LETTERS for label, _ in entries])
        layout |= {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": columns, "frameon": False}
        layout |= {"handlelength": 2.2, "handletextpad": 0.4, "columnspacing": 0.9, "labelspacing": 0.25}
        layout |= {"borderaxespad": 0.1, "borderpad": 0.2}
        if isinstance(figure := ax.figure, styles.StyledFigure) and ax.get_legend() is None:
            figure.set_figheight(figure.get_figheight() + _LEGEND_ROW * -(-len(entries) // columns))
    legend = ax.legend([line for _, line in entries], ["x"] * len(entries), **layout)
    for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
        text.update(_PLAIN | {"text": label})


def _letters(label: str) -> int:
    """Its width, where a capital is half as wide again as other letters."""
    return len(label) + sum(map(str.isupper, label)) // 2


def _columns_that_fit(widths: list[int]) -> int:
    def width(columns: int) -> int:
        return sum(int(part.max()) for part in np.array_split(widths, columns))

    return max((columns for columns in range(1, len(widths) + 1) if width(columns) <= _LEGEND_LETTERS), default=1)


def set_title(ax: Axes, title: str) -> None:
    """Set the title as plain text. In a journal the caption takes its place."""
    if not styles.is_column():
        size = matplotlib.rcParams["axes.titlesize"] if styles.is_set("axes.titlesize") else "medium"
        ax.set_title(_clipped(title, 95), fontsize=size if len(title) < 70 else "small", **_PLAIN)


def _clipped(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"

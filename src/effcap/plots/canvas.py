"""What all pictures share: axes that need no display, lines that differ in grey, and plain text."""

import sys
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from effcap.files.opening import PathLike
from effcap.files.writing import PICTURES, output_format, writing
from effcap.support.display import printable

_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^DvP*Xhp<"
_LONGEST_LABEL = 70


def new_axes(count: int = 1) -> list[Axes]:
    """Axes side by side in a new figure, which pyplot shows only if the user is already using it."""
    make = sys.modules["matplotlib.pyplot"].figure if "matplotlib.pyplot" in sys.modules else Figure
    figure = make(figsize=(6.6 if count == 1 else 5.2 * count, 4.4), layout="constrained")
    return list(figure.subplots(1, count, squeeze=False)[0])


def draw(ax: Axes, x: Any, y: Any, label: str, **style: Any) -> None:
    """Add a curve in the next free style."""
    index = len(curves(ax))
    every = (
        (0.03 * (index % 5), 0.15)
        if np.size(x) > 20 and np.isfinite(x).all() and np.isfinite(y).all()
        else max(1, np.size(x) // 8)
    )
    usual: dict[str, Any] = {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "linewidth": 1.4,
    }
    usual |= {"marker": _MARKERS[index % len(_MARKERS)], "markevery": every, "markersize": 5, "fillstyle": "none"}
    ax.plot(x, y, **usual | style)[0].set_gid(f"curve {label}")


def curves(ax: Axes) -> list[tuple[str, Any]]:
    """The labels and lines that `draw` added. A line's own label would hide text that starts with `_`."""
    return [(name[6:], line) for line in ax.lines if (name := line.get_gid() or "").startswith("curve ")]


def finish(ax: Axes, xlabel: str, ylabel: str, title: str = "", *, also: Axes | None = None) -> Axes:
    """Label the axes, and list their curves and those of `also`."""
    ax.set_xlabel(printable(xlabel), **_PLAIN)
    ax.set_ylabel(printable(ylabel), **_PLAIN)
    set_title(ax, title)
    ax.grid(alpha=0.3)
    entries = [(label, line) for label, line in curves(ax) + (curves(also) if also else []) if label]
    if entries:
        legend = (also or ax).legend(
            [line for _, line in entries], ["x"] * len(entries), fontsize="small", handlelength=3.5
        )
        for text, (label, _) in zip(legend.get_texts(), entries, strict=True):
            text.update(_PLAIN | {"text": _clipped(label, _LONGEST_LABEL)})
    return ax


def set_title(ax: Axes, title: str) -> None:
    """Set the title as plain text."""
    ax.set_title(_clipped(title, 95), fontsize="medium" if len(title) < 70 else "small", **_PLAIN)


def _clipped(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def save_picture(ax: Any, path: PathLike) -> None:
    """Write the figure that holds `ax`, atomically."""
    kind, figure = output_format(path, PICTURES), np.ravel(ax)[0].figure
    with writing(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # users' names may be in any script
        figure.savefig(scratch, format=kind, dpi=130)

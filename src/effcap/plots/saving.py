"""Writes a figure, or the numbers in it."""

import itertools
import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from effcap.files.formats.opening import PathLike
from effcap.files.writing import output_format, writing
from effcap.plots.canvas import CATEGORIES, CURVE, LIMIT, curves
from effcap.plots.styles import saving_settings
from effcap.support import options
from effcap.support.errors import InputError, library_warnings_off

_SEPARATORS = {"csv": ",", "tsv": "\t", "dat": " ", "txt": " "}
_LONGEST_NAME = 58  # MATLAB allows 63 letters, and a number may follow


def save_figure(ax: Any, path: PathLike) -> None:
    """Write the figure that holds `ax` as PNG, PDF, SVG or EPS, atomically, with TrueType fonts embedded."""
    kind, figure = output_format(path, options.PLOT.formats), np.ravel(ax)[0].figure
    # Users' names may be in any script, and Matplotlib warns of each glyph that its font lacks.
    with writing(path) as scratch, library_warnings_off(), matplotlib.rc_context(saving_settings()):
        figure.savefig(scratch, format=kind)


def save_data(ax: Any, path: PathLike) -> None:
    """Write the curves on `ax` as a table, for pgfplots' `table` or MATLAB's `readtable`.

    Each curve is a column, after the column of its x, which curves share where they can. Heads are plain ASCII
    names, and short columns end in `nan`. A `.csv` has commas, a `.tsv` tabs, and a `.dat` or `.txt` spaces.
    """
    separator = _SEPARATORS[output_format(path, options.PLOT_DATA.formats)]
    columns: dict[str, list[Any]] = {}
    for name, values in (column for panel in np.ravel(ax) for column in _columns(panel)):
        names = (f"{name}_{count}" if count > 1 else name for count in itertools.count(1))
        columns[next(free for free in names if free not in columns)] = values
    if not columns:
        raise InputError("these axes hold no curves that effcap drew")
    rows = [tuple(columns), *itertools.zip_longest(*columns.values(), fillvalue=math.nan)]
    with writing(path) as scratch:
        scratch.write_text("".join(separator.join(map(str, row)) + "\n" for row in rows), encoding="ascii")


def _columns(panel: Axes) -> Iterator[tuple[str, list[Any]]]:
    last_x, bounds = None, panel.get_position().bounds
    twins = [one for one in panel.figure.axes if one is not panel and one.get_position().bounds == bounds]
    for ax in (panel, *twins):
        for label, line in curves(ax, (CURVE, LIMIT)):
            x, y = np.asarray(line.get_xydata()).T
            if last_x is None or not np.array_equal(x, last_x, equal_nan=True):
                yield _ascii_name(panel.get_xlabel().partition(";")[0]), x.tolist()
                if panel.get_gid() == CATEGORIES:
                    yield "name", [_ascii_name(text.get_text(), "") for text in panel.get_xticklabels()]
            quantity = re.sub(r" \(.*\)$", "", ax.get_ylabel()) if label else ax.get_ylabel()
            name = quantity if label.lower() in quantity.lower() else f"{label} {quantity * line.get_visible()}"
            yield _ascii_name(name), y.tolist()
            last_x = x


def _ascii_name(text: str, before_digit: str = "y") -> str:
    """`θ = 0.1, 16-QAM` becomes `theta_0p1_16qam`."""
    text = re.sub(r"[α-ωΑ-Ω]", lambda letter: f" {unicodedata.name(letter[0], '').rpartition(' ')[2]} ", text)
    text = re.sub(r"(?<=\d)\.(?=\d)", "p", re.sub(r"(?<![\w.])[-−](?=\d)|(?<=\de)-", "m", text))
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=\d)-", "", text)).encode("ascii", "ignore").decode()
    name = "_".join(re.findall(r"[a-z0-9]+", text.lower()))[:_LONGEST_NAME] or "column"
    return name if name[0].isalpha() or not before_digit else f"{before_digit}_{name}"

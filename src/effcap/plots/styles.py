"""How figures look: on a screen, or in a journal's column. The user's own Matplotlib settings come before ours."""

import contextlib
import contextvars
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from effcap.support.options import STYLE

COLUMN_WIDTH, PANEL_HEIGHT = 3.5, 2.35  # inches

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")  # safe for the colour-blind
_EMBEDDED = {"pdf.fonttype": 42, "ps.fonttype": 42}  # TrueType: publishers reject Matplotlib's usual Type 3
_FOR_SCREEN = {"lines.linewidth": 1.4, "lines.markersize": 5, "legend.fontsize": "small", "savefig.dpi": 130}
_FOR_COLUMN = {
    **{"font.family": ["STIXGeneral", "DejaVu Sans"], "mathtext.fontset": "stix", "savefig.dpi": 400},
    **{"lines.linewidth": 1.0, "lines.markersize": 4, "lines.markeredgewidth": 0.7, "axes.linewidth": 0.6},
    **{"grid.linewidth": 0.4, "xtick.direction": "in", "ytick.direction": "in"},
}
_COLUMN_SIZES = {"font.size": 9, "axes.labelsize": 9, "xtick.labelsize": 8, "ytick.labelsize": 8, "legend.fontsize": 8}
_STYLE = contextvars.ContextVar("style", default="screen")


@contextlib.contextmanager
def style(name: str) -> Iterator[None]:
    """Within the block, draw for a `"screen"` or for a `"column"`.

    A column's figure is 3.5 in wide, with text of 8 pt or more, no title, and its legend above the data.

    >>> import effcap
    >>> with style("column"):
    ...     ax = effcap.plots.plot_policy(effcap.solve("qpsk", "rayleigh", snr_db=0, theta=1))
    >>> float(ax.figure.get_figwidth())
    3.5
    """
    token = _STYLE.set(STYLE.parse(name))
    try:
        settings: Any = _unless_set(_FOR_COLUMN) | _COLUMN_SIZES | _EMBEDDED if is_column() else {}
        with matplotlib.rc_context(settings):
            yield
    finally:
        _STYLE.reset(token)


def is_column() -> bool:
    """Whether figures are now drawn for a journal's column."""
    return _STYLE.get() == "column"


def is_set(key: Any) -> bool:
    """Whether this Matplotlib setting differs from its default."""
    return bool(matplotlib.rcParams[key] != matplotlib.rcParamsDefault[key])


def _unless_set(settings: dict[str, Any]) -> dict[Any, Any]:
    return {key: value for key, value in settings.items() if not is_set(key)}


def preferred(key: Any) -> Any:
    """A Matplotlib setting: the user's or the style's, or else ours."""
    return _unless_set(_FOR_SCREEN).get(key, matplotlib.rcParams[key])


def colour(index: int) -> Any:
    """The colour of a curve."""
    own = matplotlib.rcParams["axes.prop_cycle"].by_key().get("color") if is_set("axes.prop_cycle") else None
    return (own or _COLOURS)[index % len(own or _COLOURS)]


def saving_settings() -> dict[Any, Any]:
    """The settings that Matplotlib reads only when it writes a file."""
    return _EMBEDDED | {key: preferred(key) for key in ("savefig.dpi", "font.family", "mathtext.fontset")}


class StyledFigure(Figure):
    """It is saved in the style that it was drawn in, and with its fonts embedded."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._saving_settings = saving_settings()

    def savefig(self, *arguments: Any, **keywords: Any) -> None:
        with matplotlib.rc_context(self._saving_settings):
            super().savefig(*arguments, **keywords)

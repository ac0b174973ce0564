"""Pictures of a sweep."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from effcap.plots.canvas import CATEGORIES, band, draw, finish, key, look, new_axes
from effcap.plots.labels import label_of, policy_label
from effcap.support.errors import InputError
from effcap.support.names import choose
from effcap.sweeps.kinds import BANDS

if TYPE_CHECKING:
    import xarray

_MOST_CURVES, _MOST_DASHES = 24, 6


def choose_axes(
    sizes: Mapping[str, int], numeric: Collection[str], figures: Sequence[str], x: str | None, y: str | None
) -> tuple[str, str, str]:
    """The names of what is plotted across and up, and the dimension that each curve runs along."""
    y, x = choose("figure", y, figures) if y else figures[0], x and choose("axis", x, [*sizes, *figures])
    if not sizes:
        raise InputError("this is a single point; a plot needs a dimension to run along")
    along = x if x and x in sizes else max(sizes, key=lambda name: (sizes[name] > 1 and name in numeric, sizes[name]))
    others = {name: size for name, size in sizes.items() if name != along and size > 1}
    if (count := math.prod(others.values())) > _MOST_CURVES:
        raise InputError(f"{' × '.join(others)} would make {count:,} curves; at most {_MOST_CURVES} can be told apart")
    return x or along, y, along


def plot_sweep(
    dataset: "xarray.Dataset", *, x: str | None = None, y: str | None = None, ax: Axes | None = None
) -> Axes:
    """One curve for each combination of the other dimensions, with its 95% band if it has one.

    Colour and marker follow the first of those dimensions, and the dash follows the rest.

    Args:
        dataset: From `sweep`, whole or after `.sel(...)`.
        x: An axis, by default the longest numeric one; or a figure, such as `"ebn0_db"`, to follow along it.
        y: A figure, by default the sweep's first.
        ax: Where to draw.
    """
    figures = [str(name) for name, values in dataset.data_vars.items() if values.dtype.kind == "f"]
    sizes = {str(name): size for name, size in dataset[figures[0]].sizes.items()}
    x, y, along = choose_axes(sizes, [name for name in sizes if dataset[name].dtype.kind in "fi"], figures, x, y)
    values, ax = dataset[y], ax or new_axes()[0]
    across = dataset[x].broadcast_like(values)
    others = [name for name in sizes if name != along and sizes[name] > 1]
    limits = [dataset[name] for name in BANDS.get(y, ()) if name in dataset]
    keys = _draw_curves(ax, across, values, limits, others)
    if across.dtype.kind not in "fi":
        ax.set_xticks(range(sizes[along]), [_setting(item) for item in dataset[along]], parse_math=False)
        ax.set_gid(CATEGORIES)
    elif _spans_decades(across) and not x.endswith(("_db", "_dbm")):
        ax.set_xscale("log")
    if "violation" in y:
        ax.set_yscale("log")
    fixed = [_setting(item) for name, item in dataset.coords.items() if item.size == 1 and name != along]
    return finish(ax, _heading(across), _heading(values), ", ".join(fixed[:5]), keys=keys)


def _draw_curves(ax: Axes, across: Any, values: Any, limits: list[Any], others: list[str]) -> list[Any] | None:
    """Draw them, and return the legend's keys if colour and dash mean different things."""
    in_colour = 1
    while math.prod(values.sizes[name] for name in others[in_colour:]) > _MOST_DASHES:
        in_colour += 1
    by_colour, by_dash = _combinations(values, others[:in_colour]), _combinations(values, others[in_colour:])
    for colour, (first, first_place) in enumerate(by_colour):
        for dash, (second, second_place) in enumerate(by_dash):
            x, y, *ends = (one.isel(first_place | second_place).to_numpy().ravel() for one in (across, values, *limits))
            style = look(colour, dash if len(by_dash) > 1 else colour)
            label = ", ".join(filter(None, [first, second]))
            curve = draw(ax, x if x.dtype.kind in "fi" else np.arange(len(x)), y, label, **style)
            if ends and np.isfinite(ends).any():
                band(ax, curve, *ends)
    if len(by_dash) == 1:
        return None
    keys = [key(label, colour, None) for colour, (label, _) in enumerate(by_colour)]
    return keys + [key(label, None, dash) for dash, (label, _) in enumerate(by_dash)]


def _combinations(values: Any, dims: list[str]) -> list[tuple[str, dict[str, int]]]:
    """The label and the place of each combination of `dims`."""
    places = [dict(zip(dims, index, strict=True)) for index in np.ndindex(*(values.sizes[name] for name in dims))]
    return [(", ".join(_setting(values[name][at]) for name, at in place.items()), place) for place in places]


def _spans_decades(values: Any) -> bool:
    finite = values.to_numpy()[np.isfinite(values.to_numpy())]
    return bool(len(finite) > 1 and 0 < 50 * finite.min() < finite.max() and np.median(finite) < 0.4 * finite.max())


def _heading(values: Any) -> str:
    unit = values.attrs.get("units", "1")
    return str(values.attrs.get("long_name", values.name)) + (f" ({unit})" if unit != "1" else "")


def _setting(coordinate: Any) -> str:
    value, unit = coordinate.item(), coordinate.attrs.get("units", "1")
    if isinstance(value, str):
        return policy_label(value) if coordinate.name == "policy" else label_of(value)
    name = {"theta": "θ", "snr_db": "SNR"}.get(coordinate.name, coordinate.attrs.get("long_name", coordinate.name))
    return f"{name} = {value:.4g}" + (f" {unit}" if unit not in ("1", "1/bit") else "")

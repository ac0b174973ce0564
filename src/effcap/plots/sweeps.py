"""Pictures of a sweep."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from effcap.plots.canvas import draw, finish, new_axes
from effcap.support.errors import InputError
from effcap.support.names import choose

if TYPE_CHECKING:
    import xarray

_MOST_CURVES = 24


def plot_sweep(
    dataset: "xarray.Dataset", *, x: str | None = None, y: str | None = None, ax: Axes | None = None
) -> Axes:
    """One curve for each combination of the other axes.

    Args:
        dataset: From `sweep`, whole or after `.sel(...)`.
        x: An axis, by default the longest numeric one; or a figure, such as `"ebn0_db"`, to follow along it.
        y: A figure, by default the sweep's first.
        ax: Where to draw.
    """
    figures = [str(name) for name, values in dataset.data_vars.items() if values.dtype.kind == "f"]
    values = dataset[choose("figure", y, figures) if y else figures[0]]
    dims = [str(name) for name in values.dims]
    x = x and choose("axis", x, [*dims, *figures])
    along = (
        x
        if x in dims
        else max(
            dims, key=lambda name: (values.sizes[name] > 1 and dataset[name].dtype.kind == "f", values.sizes[name])
        )
    )
    across = dataset[x or along].broadcast_like(values).transpose(..., along)
    others = [name for name in dims if name != along and values.sizes[name] > 1]
    shape = [values.sizes[name] for name in others]
    if math.prod(shape) > _MOST_CURVES:
        raise InputError(
            f"{' × '.join(others)} would make {math.prod(shape):,} curves; at most {_MOST_CURVES} can be told apart"
        )
    ax = ax or new_axes()[0]
    for index in np.ndindex(*shape):
        where = dict(zip(others, index, strict=True))
        label = ", ".join(_setting(dataset[name][place]) for name, place in where.items())
        places = across.isel(where).to_numpy().ravel()
        draw(
            ax,
            places if places.dtype.kind == "f" else np.arange(len(places)),
            values.isel(where).to_numpy().ravel(),
            label,
        )
    if across.dtype.kind != "f":
        ax.set_xticks(range(values.sizes[along]), map(str, dataset[along].to_numpy()), parse_math=False)
    elif _spans_decades(across) and not str(across.name).endswith(("_db", "_dbm")):
        ax.set_xscale("log")
    if "violation" in str(values.name):
        ax.set_yscale("log")
    fixed = [_setting(item) for name, item in dataset.coords.items() if item.size == 1 and name != along]
    return finish(ax, _heading(across), _heading(values), ", ".join(fixed[:5]))


def _spans_decades(values: Any) -> bool:
    finite = values.to_numpy()[np.isfinite(values.to_numpy())]
    return bool(len(finite) > 1 and 0 < 50 * finite.min() < finite.max() and np.median(finite) < 0.4 * finite.max())


def _heading(values: Any) -> str:
    unit = values.attrs.get("units", "1")
    return str(values.attrs.get("long_name", values.name)) + (f" ({unit})" if unit != "1" else "")


def _setting(coordinate: Any) -> str:
    value, unit = coordinate.item(), coordinate.attrs.get("units", "1")
    if isinstance(value, str):
        return value
    name = {"theta": "θ =", "snr_db": "SNR"}.get(coordinate.name, coordinate.attrs.get("long_name", coordinate.name))
    return f"{name} {value:.4g}" + (f" {unit}" if unit not in ("1", "1/bit") else "")

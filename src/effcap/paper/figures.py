"""The paper's figures. Unless one says otherwise: Rayleigh fading, TB = 1, a mean gain of 1 and 0 dB."""

import functools
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from effcap.analysis.efficiency import solve_efficient
from effcap.analysis.wideband import wideband
from effcap.files.formats.opening import PathLike, expanded
from effcap.files.writing import write_csv
from effcap.solvers.solve import solve
from effcap.support.errors import InputError
from effcap.support.names import choose, simplify
from effcap.sweeps.sweep import sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INPUTS = ["gaussian", "bpsk", "qpsk", "16qam"]
SCHEMES = ["optimal", "gaussian", "constant"]
THETAS = np.geomspace(1e-3, 100, 61)

_SCHEME_NAMES = ["optimal for QPSK", "designed for a Gaussian input", "constant power"]


def _policies(signal: str, ax: Any) -> None:
    from effcap.plots import plot_policy

    plot_policy(solve(signal, "rayleigh", snr_db=0, theta=[0.01, 0.1, 1, 10, 100]), ax=ax)


def _capacities(signals: list[str], ax: Any, **axes: Any) -> None:
    from effcap.plots import plot_sweep

    grid = sweep(signals, "rayleigh", **axes)
    plot_sweep(grid.assign_coords(policy=_SCHEME_NAMES) if axes.get("policy") == SCHEMES else grid, ax=ax)


def _low_power(signals: list[str], fadings: list[str], theta: float, ax: Any) -> None:
    from effcap.plots import plot_sweep
    from effcap.plots.canvas import curves, draw, finish, key, look

    grid = sweep(signals, fadings, snr_db=np.linspace(-40, 5, 91), theta=theta, policy="constant")
    plot_sweep(grid, x="ebn0_db", ax=ax)
    pairs = [(signal, fading) for signal in signals for fading in fadings]
    keys = []
    for colour, ((label, line), pair) in enumerate(zip(curves(ax), pairs, strict=True)):
        limits = wideband(*pair, theta=theta)
        ebn0_db = np.linspace(limits.ebn0_min_db, 2, 2)
        line.set_linestyle("-")
        straight = look(colour, 3) | {"markevery": [1]}
        draw(ax, ebn0_db, limits.capacity(ebn0_db), f"{label}, linear approximation", **straight)
        keys.append(key(label, colour, None))
    ax.set_xlim(-1.7, 2.1)
    ax.set_ylim(bottom=0)
    finish(ax, ax.get_xlabel(), ax.get_ylabel(), ax.get_title(), keys=[*keys, key("Linear approximation", None, 3)])


def _tradeoff(ax: Any) -> None:
    from effcap.plots import plot_tradeoff

    shares = 1 - np.linspace(1, 0, 80) ** 2 / 2  # the curves turn sharply just below a share of 1
    plot_tradeoff(
        [solve_efficient(signal, "rayleigh", snr_db=6, theta=0.1, circuit_power=1, share=shares) for signal in INPUTS],
        ax=ax,
    )


_FIGURES: dict[str, Callable[[Any], None]] = {
    "1a": functools.partial(_policies, "gaussian"),
    "1b": functools.partial(_policies, "bpsk"),
    "2": functools.partial(_capacities, INPUTS, snr_db=0, theta=THETAS),
    "3": functools.partial(_capacities, ["qpsk"], snr_db=np.linspace(-10, 30, 81), theta=0.1, policy=SCHEMES),
    "4": functools.partial(_capacities, ["qpsk"], snr_db=0, theta=THETAS, policy=SCHEMES),
    "5a": functools.partial(_low_power, INPUTS, ["rayleigh"], 0.01),
    "5b": functools.partial(_low_power, INPUTS, ["rayleigh"], 1.0),
    "6": functools.partial(_low_power, ["qpsk"], ["rician:k_db=0", "rician:k_db=5"], 0.1),
    "7": functools.partial(
        _capacities, INPUTS, snr_db=np.linspace(-25, -5, 41), theta=0.1, policy=["optimal", "low-power"]
    ),
    "8": _tradeoff,
}


def draw_figure(figure: str | int, *, ax: "Axes | None" = None) -> "Axes":
    """Draw one of the figures `"1a"`, `"1b"`, 2, 3, 4, `"5a"`, `"5b"`, 6, 7 and 8."""
    from effcap.plots.canvas import new_axes, set_title

    name, ax = choose("figure", str(figure), _FIGURES), ax or new_axes()[0]
    _FIGURES[name](ax)
    set_title(ax, f"Figure {name}: {ax.get_title()}" + (", circuit power 1, ξ = 1" if name == "8" else ""))
    return ax


def save_figures(folder: PathLike, figures: Iterable[str | int] = ()) -> list[Path]:
    """Write `figures`, by default all, as PNG and PDF, with their data as CSV rows and DAT columns.

    1 and 5 mean both parts.
    """
    from effcap.plots import save_data, save_figure
    from effcap.plots.canvas import curves

    names: list[str] = []
    for figure in (simplify(str(figure)).removeprefix("figure").removeprefix("fig") for figure in figures):
        names += [name for name in _FIGURES if name[0] == figure] or [choose("figure", figure, _FIGURES)]
    target, written = expanded(folder), []
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file; the figures need a folder")
    target.mkdir(parents=True, exist_ok=True)
    for name in dict.fromkeys(names or _FIGURES):
        ax = draw_figure(name)
        png, pdf, data, columns = (target / f"figure-{name}.{kind}" for kind in ("png", "pdf", "csv", "dat"))
        save_figure(ax, png)
        save_figure(ax, pdf)
        save_data(ax, columns)
        rows = ((label, x, y) for label, line in curves(ax) for x, y in line.get_xydata().tolist())
        write_csv(data, ["curve", ax.get_xlabel().partition(";")[0], ax.get_ylabel()], rows)
        written += [png, pdf, data, columns]
    return written

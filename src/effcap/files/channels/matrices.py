"""Reads measured or simulated channel coefficients as sub-channels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from effcap.fading.paths import eigenmodes
from effcap.fading.subchannels import Subchannels
from effcap.files.formats import timestamps
from effcap.files.formats.columns import words
from effcap.files.formats.opening import DataFile, PathLike, reading
from effcap.support.errors import InputError
from effcap.support.names import choose, listing, option, simplify
from effcap.support.source import Source, as_read

AXES = ("frame", "subcarrier", "receive", "transmit")
PRESETS = {
    "sionna": ("frame", "link", "receive", "link", "transmit", "frame", "subcarrier"),
    "quadriga": ("receive", "transmit", "subcarrier", "frame"),
}

_MOST_ANTENNAS, _GREATEST = 8, 1e30
# Against a strong subcarrier, not the median one: a capture wider than its signal is mostly noise.
_STRONG_QUANTILE, _NULL_DB, _STRAY_DB = 0.9, -25.0, 12.0


def matrices_in(file: DataFile) -> dict[str, Any]:
    """The file's complex arrays that are more than a vector."""
    arrays = file.arrays[0] if file.arrays else {}
    return {
        name: one for name, one in arrays.items() if one.dtype.kind == "c" and sum(size > 1 for size in one.shape) > 1
    }


def read_csi(
    path: PathLike,
    *,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    interval: float | None = None,
    normalize: bool = True,
) -> Subchannels:
    """The eigenmodes of the complex coefficients in a MAT, NPY, NPZ or HDF5 file.

    Null subcarriers and empty frames are left out. The result's `source` says which axis was taken for what.

    Args:
        path: The file, or `"-"` for standard input.
        variable: The array, in a file that has several.
        axes: Each axis as `frame`, `subcarrier`, `receive` or `transmit`; or `"sionna"` or `"quadriga"`. By default
            they are in that order, and the last two are optional.
        interval: The seconds between frames. By default, those between the file's own even timestamps.
        normalize: Scale the coefficients to mean square 1.
    """
    with reading(path) as file:
        name, array = _chosen(matrices_in(file), variable)
        notes, warnings = list[str](), list[str]()
        matrices = _arranged(array, _axes_of(array.shape, axes), notes)
        count, timed_by = len(matrices), None
        if interval is None:
            timed_by, interval = _logged_interval(file, count)
            notes += [f"frames {interval:g} s apart, from {timed_by}"] if interval else []
        matrices = _without_gaps(_in_double(matrices), notes, warnings)
        power = float(np.mean(np.abs(matrices) ** 2, dtype=float))
        notes += [f"scaled to mean square 1 (from {10 * math.log10(power):.4g} dB)"] * normalize
        gains = eigenmodes(matrices / (math.sqrt(power) if normalize else 1))
        channel = Subchannels(gains, interval=interval, transmit=matrices.shape[3])
        source = Source(
            file=file.name,
            column=name,
            unit="amplitude",
            rows=count,
            used=len(gains),
            notes=tuple(notes),
            summary="; ".join(
                [", ".join(filter(None, [file.name, name])) + f": used {len(gains):,} of {count:,} frames", *notes]
            ),
            warnings=tuple(f"{file.name}: {text}" for text in warnings),
            identity=file.identity,
            timestamps=timed_by,
        )
    return as_read(channel, source)


def _chosen(matrices: dict[str, Any], variable: str | None) -> tuple[str, Any]:
    if not matrices:
        raise InputError("it holds no complex array of two or more axes; for real power gains, use Subchannels")
    if variable is None and len(matrices) > 1:
        raise InputError(f"it holds several channel matrices: {listing(matrices)}. Choose with {option('variable')}")
    name = next(iter(matrices)) if variable is None else choose("variable", variable, matrices)
    return name, matrices[name]


def _axes_of(shape: tuple[int, ...], asked: str | Sequence[str] | None) -> Sequence[str]:
    if asked is None:
        is_usual = len(shape) <= 4 and max(shape[2:], default=1) <= _MOST_ANTENNAS < shape[0]
        if not is_usual:
            guess = " It may be Sionna's." if len(shape) == 7 else " It may be QuaDRiGa's." * (len(shape) == 4)
            raise InputError(
                f"it is not clear what the axes of its shape {shape} are.{guess} Name them with {option('axes')}, as "
                f"{','.join(AXES)} in their order, or as sionna or quadriga. A first axis of users is not time"
            )
        return AXES[: len(shape)]
    names = PRESETS.get(simplify(asked)) or asked.split(",") if isinstance(asked, str) else asked
    if len(names) != len(shape):
        raise InputError(f"axes names {len(names)} axes, and the array has shape {shape}")
    return [choose("axis", name, (*AXES, "link")) for name in names]


def _arranged(array: Any, axes: Sequence[str], notes: list[str]) -> Any:
    """By (frame, subcarrier, receive, transmit). Axes with one name are joined, the first as the slower."""
    sizes = {
        name: math.prod(size for size, own in zip(array.shape, axes, strict=True) if own == name)
        for name in (*AXES, "link")
    }
    if sizes["link"] > 1:
        raise InputError(f"it holds {sizes['link']} links between transmitters and receivers; save one")
    if max(sizes["receive"], sizes["transmit"]) > _MOST_ANTENNAS:
        raise InputError(
            f"it has {sizes['receive']} × {sizes['transmit']} antennas; at most {_MOST_ANTENNAS} a side are allowed"
        )
    notes.append(
        "its axes were taken as "
        + ", ".join(f"{name} ({size:,})" for name, size in zip(axes, array.shape, strict=True))
    )
    order = sorted(range(array.ndim), key=lambda axis: list(sizes).index(axes[axis]))
    return array.transpose(order).reshape([sizes[name] for name in AXES])


def _in_double(matrices: Any) -> Any:
    """With squares that cannot overflow, and NaN for whatever is not finite."""
    with np.errstate(invalid="ignore", over="ignore"):
        matrices = np.where(np.isfinite(matrices), matrices, math.nan).astype(complex)
        if (greatest := np.nanmax(np.abs(matrices), initial=0)) > _GREATEST:
            raise InputError(f"a coefficient is as large as {greatest:.2g}, so it is damaged or is not a channel")
    return matrices


def _logged_interval(file: DataFile, count: int) -> tuple[str | None, float | None]:
    for name, times in (file.arrays[0] if file.arrays else {}).items():
        if times.size == count and times.dtype.kind in "fiu" and timestamps.TIME_WORDS & set(words(name)):
            unit, steps = timestamps.seconds_per_unit(name, str(times.flat[0])), np.diff(times.ravel().astype(float))
            if unit and len(steps) > 1 and np.quantile(np.abs(steps / (steps.mean() or math.nan) - 1), 0.95) < 0.25:
                return name, float(f"{steps.mean() * unit:.4g}")
    return None, None


def _without_gaps(matrices: Any, notes: list[str], warnings: list[str]) -> Any:
    powers = np.mean(np.abs(matrices) ** 2, axis=(2, 3), dtype=float)
    is_frame = np.isfinite(powers).all(axis=1) & (powers.sum(axis=1) > 0)
    if not is_frame.any():
        raise InputError("every frame is zero, or has a value that is not finite")
    if empty := np.count_nonzero(~is_frame):
        notes.append(f"{empty:,} empty frames were left out: if the link was down there, its worst is missing")
    powers = powers[is_frame]
    means = powers.mean(axis=0)
    values = 1 + np.count_nonzero(np.diff(np.sort(powers, axis=0), axis=0), axis=0)
    is_stuck = (means > 0) & (10 * values <= np.median(values[means > 0]))
    if len(stuck := np.flatnonzero(is_stuck)):
        notes.append(f"subcarriers stuck at a few values were left out as guards ({listing(stuck, 8)})")
    with np.errstate(divide="ignore"):
        levels = 10 * np.log10(means / np.quantile(means[(means > 0) & ~is_stuck], _STRONG_QUANTILE, method="lower"))
    is_null = ~is_stuck & (levels < _NULL_DB)
    if len(nulls := np.flatnonzero(is_null)):
        notes.append(f"{len(nulls):,} null subcarriers were left out ({listing(nulls, 8)})")
    if len(strays := np.flatnonzero(~is_stuck & (levels > _STRAY_DB))):
        warnings.append(
            f"some subcarriers ({listing(strays, 8)}) are up to {levels[strays].max():.0f} dB above the strong ones; "
            "if they are guard bands that hold no measurement, set them to zero"
        )
    return matrices[is_frame][:, ~is_stuck & ~is_null]

"""Reads measured or simulated channel coefficients as sub-channels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from effcap.fading.paths import eigenmodes
from effcap.fading.subchannels import Subchannels
from effcap.files.channels.axes import frequency_response
from effcap.files.formats import timestamps
from effcap.files.formats.columns import words
from effcap.files.formats.opening import DataFile, PathLike, reading
from effcap.files.formats.table import ArrayTable, Hints, Missing
from effcap.files.kinds import matrices_in
from effcap.support import units
from effcap.support.errors import InputError
from effcap.support.names import choose, flag_of, listing, option
from effcap.support.source import as_read

_GREATEST = 1e30
# Against a strong subcarrier, not the median one: a capture wider than its signal is mostly noise.
_STRONG_QUANTILE, _NULL_DB, _STRAY_DB = 0.9, -25.0, 12.0


def read_csi(
    path: PathLike,
    *,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    interval: float | None = None,
    normalize: bool = True,
    missing: Missing = None,
    bandwidth: float | None = None,
) -> Subchannels:
    """The eigenmodes of the complex coefficients in a MAT, NPY, NPZ or HDF5 file.

    Null subcarriers and empty frames are left out. The result's `source` says which axis was taken for what.

    Args:
        path: The file, or `"-"` for standard input.
        variable: The array, in a file that has several.
        axes: Each axis as `frame`, `subcarrier`, `receive` or `transmit`; or `"sionna"` or `"quadriga"`. By default
            they are in that order, and the last two are optional. An impulse response has `path` for `subcarrier`.
        interval: The seconds between frames. By default, those between the file's own even timestamps.
        normalize: Scale the coefficients to mean square 1.
        missing: For antennas that are zero in some frames: 0 leaves those frames out, and `()` keeps them as fades.
        bandwidth: For an impulse response, the hertz over which its frequency response is taken.
    """
    with reading(path) as file:
        name, array = _chosen(matrices_in(file), variable)
        notes, warnings = list[str](), list[str]()
        matrices = frequency_response(file, name, _in_double(array), axes, bandwidth, notes, warnings)
        count, timed_by = len(matrices), None
        if interval is None:
            timed_by, interval = _logged_interval(file, count)
            notes += [f"frames {interval:g} s apart, from {timed_by}"] if interval else []
        matrices = _without_gaps(_without_padding(matrices, missing, notes), notes, warnings)
        power = float(np.mean(np.abs(matrices) ** 2, dtype=float))
        notes += [f"scaled to mean square 1 (from {10 * math.log10(power):.4g} dB)"] * normalize
        matrices = matrices / (math.sqrt(power) if normalize else 1)
        channel = Subchannels(eigenmodes(matrices), interval=interval, transmit=matrices.shape[3])
        channel.coefficients = matrices.astype(np.complex64)
        frames, subcarriers, receive, transmit = matrices.shape
        summary = (
            f"{', ' * bool(name)}{name}: used {frames:,} of {count:,} frames, of {subcarriers:,} subcarriers and "
            f"{receive} × {transmit} antennas"
            + (f", over {units.in_words(frames * interval, units.TIME)}" if interval else "")
        )
        source = file.source(
            summary, notes, warnings, column=name, unit="amplitude", rows=count, used=frames, timestamps=timed_by
        )
    return as_read(channel, source)


def _chosen(matrices: dict[str, Any], variable: str | None) -> tuple[str, Any]:
    if not matrices:
        raise InputError("it holds no complex array of two or more axes; for real power gains, use Subchannels")
    if variable is None and len(matrices) > 1:
        raise InputError(
            f"it holds several channel matrices: {listing(matrices)}. Choose with {option('variable')}",
            flag_of("variable"),
        )
    name = next(iter(matrices)) if variable is None else choose("variable", variable, matrices)
    return name, matrices[name]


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
            unit = timestamps.clock_of(ArrayTable("", [name], [times.ravel()], Hints()), 0).seconds
            steps = np.diff(times.ravel().astype(float))
            if unit and len(steps) > 1 and np.quantile(np.abs(steps / (steps.mean() or math.nan) - 1), 0.95) < 0.25:
                return name, float(f"{steps.mean() * unit:.4g}")
    return None, None


def _without_padding(matrices: Any, missing: Missing, notes: list[str]) -> Any:
    """Tools that log a changing number of antennas pad the array with zeros, which would pass for deep fades."""
    codes = Hints.given(None, missing).missing
    if codes not in (frozenset(), {"0"}, {"0.0"}):
        raise InputError(f"among channel matrices only 0 can be {option('missing')}", flag_of("missing"))
    if missing is not None and not codes:
        return matrices
    for side, axis, others in (("receive", 2, (1, 3)), ("transmit", 3, (1, 2))):
        is_live = (matrices != 0).any(axis=others)
        if not is_live.any():
            break
        if never := np.count_nonzero(~is_live.any(axis=0)):
            notes.append(f"{never} {side} antennas are zero in every frame, and were left out")
            matrices, is_live = matrices.compress(is_live.any(axis=0), axis), is_live[:, is_live.any(axis=0)]
        if (is_padded := is_live.any(axis=1) & ~is_live.all(axis=1)).any():
            if missing is None:
                raise InputError(
                    f"in {np.sum(is_padded):,} of its {len(matrices):,} frames a {side} antenna is zero on every "
                    "subcarrier, as when frames with fewer antennas or streams are padded. Leave those frames out with "
                    f"{option('missing', 0)}, or keep them as fades with --missing none",
                    flag_of("missing"),
                )
            notes.append(f"{np.sum(is_padded):,} frames with fewer {side} antennas were left out")
            matrices = matrices[~is_padded]
    return matrices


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

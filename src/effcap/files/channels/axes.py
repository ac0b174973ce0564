"""Which axis of a channel array is which, and the frequency response of one whose axis holds paths."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from effcap.files.formats.columns import words
from effcap.files.formats.headers import stated_unit
from effcap.files.formats.opening import DataFile
from effcap.support import options, units
from effcap.support.errors import InputError
from effcap.support.names import choose, flag_of, option, simplify

AXES = ("frame", "subcarrier", "receive", "transmit")
# Each tool's axes for a frequency response, and for an impulse response.
_PRESETS = {
    "sionna": (
        ("frame", "link", "receive", "link", "transmit", "frame", "subcarrier"),
        ("frame", "link", "receive", "link", "transmit", "path", "frame"),
    ),
    "quadriga": (("receive", "transmit", "subcarrier", "frame"), ("receive", "transmit", "path", "frame")),
}
_DEFAULT_WITH_PATHS = ("frame", "path", "transmit", "receive")  # as MATLAB's channels give their path gains
_DELAY_WORDS, _PATH_WORDS = {"delay", "delays", "tau", "pathdelays"}, {"path", "paths", "pathgains", "cir", "taps"}
_BANDWIDTH = "--channel-bandwidth (bandwidth= in Python)"
_MOST_ANTENNAS = 8
_SUBCARRIERS = 64  # of a response that is computed from paths
_LONGEST_DELAY = 1e-3  # seconds; an echo from 300 km
_PROFILE_DB, _UNCORRELATED = 6.0, 0.3  # paths fall in power by more than this, and neighbours correlate by less


def frequency_response(
    file: DataFile,
    name: str,
    array: Any,
    asked: str | Sequence[str] | None,
    bandwidth: float | None,
    notes: list[str],
    warnings: list[str],
) -> Any:
    """The array by (frame, subcarrier, receive, transmit). Axes with one name are joined, the first as the slower."""
    delays = _delays_in(file)
    axes, if_paths = _axes_of(array.shape, asked, warnings)
    if "path" in if_paths and "path" not in axes:
        count = array.shape[if_paths.index("path")]
        if (delays is not None and count in delays.shape) or _PATH_WORDS & set(words(name)):
            if asked is None:
                raise InputError(
                    f"it seems to hold the gains of {count} paths, not of subcarriers. Name its axes with "
                    f"{option('axes', ','.join(if_paths))}, or with subcarrier for path if that is what they are",
                    flag_of("axes"),
                )
            axes = if_paths
        elif _looks_like_paths(np.moveaxis(array, if_paths.index("path"), 0)):
            warnings.append(
                f"along its axis of {count}, the coefficients are uncorrelated and fall in power, as the paths of an "
                f"impulse response do. If they are paths, save their delays beside them, as delay in seconds; if not, "
                f"say so with {option('axes', ','.join(axes))}"
            )
    listed = ", ".join(f"{own} ({size:,})" for own, size in zip(axes, array.shape, strict=True))
    notes.append(f"its axes were taken as {listed}")
    if "path" in axes:
        array = _sum_of_paths(array, axes, delays, bandwidth, notes)
    elif bandwidth is not None:
        raise InputError(f"{_BANDWIDTH} is for an impulse response, and none of its axes is path")
    return _arranged(array, ["subcarrier" if own == "path" else own for own in axes])


def _axes_of(
    shape: tuple[int, ...], asked: str | Sequence[str] | None, warnings: list[str]
) -> tuple[Sequence[str], Sequence[str]]:
    """The axes, and what they would be for an impulse response, if the user has not settled that."""
    if asked is None:
        if not (len(shape) <= 4 and max(shape[2:], default=1) <= _MOST_ANTENNAS < shape[0]):
            guess = " It may be Sionna's." if len(shape) == 7 else " It may be QuaDRiGa's." * (len(shape) == 4)
            raise InputError(
                f"it is not clear what the axes of its shape {shape} are.{guess} Name them with {option('axes')}, as "
                f"{','.join(AXES)} in their order, or as sionna or quadriga. A first axis of users is not time",
                flag_of("axes"),
            )
        if len(shape) < 4 and 1 < shape[1] <= _MOST_ANTENNAS:
            as_antennas = ",".join(("frame", *AXES[2:])[: len(shape)])
            warnings.append(
                f"its shape is {shape}, and the {shape[1]} were taken as subcarriers. If they are antennas, give "
                f"{option('axes', as_antennas)}; if not, --axes {','.join(AXES[: len(shape)])}"
            )
        return AXES[: len(shape)], _DEFAULT_WITH_PATHS[: len(shape)]
    is_text = isinstance(asked, str)
    names, if_paths = _PRESETS.get(simplify(str(asked))) or (str(asked).split(",") if is_text else asked, ())
    if len(names) != len(shape):
        raise InputError(f"axes names {len(names)} axes, and the array has shape {shape}")
    return [choose("axis", own, (*AXES, "path", "link")) for own in names], if_paths


def _delays_in(file: DataFile) -> Any:
    """The paths' delays in seconds, if the file has them."""
    for name, values in (file.arrays[0] if file.arrays else {}).items():
        if _DELAY_WORDS & set(words(name)) and "spread" not in name.lower() and values.dtype.kind in "fiu":
            return values * (stated_unit(name, units.TIME, _DELAY_WORDS).size or 1.0)
    return None


def _looks_like_paths(array: Any) -> bool:
    """Along axis 0. Subcarriers have about equal mean powers, and neighbours are alike."""
    rows = np.nan_to_num(array.reshape(len(array), -1))
    powers = np.mean(np.abs(rows) ** 2, axis=1)
    if len(rows) < 4 or not powers.all():
        return False
    levels = 10 * np.log10(powers)
    alike = np.abs(np.mean(rows[1:] * rows[:-1].conj(), axis=1)) / np.sqrt(powers[1:] * powers[:-1])
    fall = levels[: len(rows) // 2].mean() - levels[len(rows) // 2 :].mean()
    return bool(fall > _PROFILE_DB and np.median(alike) < _UNCORRELATED)


def _sum_of_paths(array: Any, axes: Sequence[str], delays: Any, bandwidth: float | None, notes: list[str]) -> Any:
    """H(f) = Σ a·exp(−j2πfτ) over the paths, with subcarriers in place of the axis of paths."""
    along = axes.index("path")
    if axes.count("path") > 1 or "subcarrier" in axes:
        raise InputError("an impulse response has one axis of paths, and none of subcarriers")
    if delays is None:
        raise InputError(f"it holds {array.shape[along]} paths but not their delays; save those as delay, in seconds")
    if bandwidth is None:
        raise InputError(
            f"it holds the gains and delays of {array.shape[along]} paths, not subcarriers. Give the band over which "
            f"to take their frequency response with --channel-bandwidth 20MHz (bandwidth= in Python)"
        )
    if not np.abs(delays).max() < _LONGEST_DELAY:
        raise InputError(
            f"its delays reach {np.max(delays):g}, so they are not in seconds; name their unit, as delay_ns"
        )
    sizes = [size for size in delays.shape if size > 1]
    placings = (
        chosen
        for chosen in itertools.combinations(range(array.ndim), len(sizes))
        if [array.shape[axis] for axis in chosen] == sizes and (along in chosen or array.shape[along] == 1)
    )
    if (placing := next(placings, None)) is None:
        raise InputError(f"its delays have shape {delays.shape}, which is no part of the paths' shape {array.shape}")
    delays = delays.reshape([size if axis in placing else 1 for axis, size in enumerate(array.shape)])
    bandwidth = options.BANDWIDTH.checked(bandwidth)
    frequencies = ((np.arange(_SUBCARRIERS) + 0.5) / _SUBCARRIERS - 0.5) * bandwidth
    notes.append(
        f"the paths were summed on {_SUBCARRIERS} subcarriers over {units.in_words(bandwidth, units.FREQUENCY)}"
    )
    return np.stack([np.sum(array * np.exp(-2j * np.pi * one * delays), along) for one in frequencies], along)


def _arranged(array: Any, axes: Sequence[str]) -> Any:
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
    order = sorted(range(array.ndim), key=lambda axis: list(sizes).index(axes[axis]))
    return array.transpose(order).reshape([sizes[name] for name in AXES])

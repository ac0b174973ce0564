"""The textbook and DVB-S2 constellations."""

import math

import numpy as np

from effcap.signals.constellation import Constellation
from effcap.signals.labels import gray
from effcap.support.arrays import Integers
from effcap.support.errors import InputError

_CROSS_SIZES = (32, 128, 512, 2048)

# DVB-S2: the outer rings' radii over the inner ring's, for each code rate. The first is the default.
_APSK_RADII = {
    16: {"2/3": [3.15], "3/4": [2.85], "4/5": [2.75], "5/6": [2.70], "8/9": [2.60], "9/10": [2.57]},
    32: {"3/4": [2.84, 5.27], "4/5": [2.72, 4.87], "5/6": [2.64, 4.64], "8/9": [2.54, 4.33], "9/10": [2.53, 4.30]},
}
_APSK_RINGS = ((4, 45.0), (12, 15.0), (16, 0.0))  # points, and the first one's angle in degrees


def _levels(count: int) -> Integers:
    return np.arange(1 - count, count, 2)


def ook() -> Constellation:
    """On-off keying."""
    return Constellation([0, 1], labels=[0, 1], name="ook")


def pam(size: int) -> Constellation:
    """Evenly spaced real levels."""
    return Constellation(_levels(size), labels=gray(size), name="bpsk" if size == 2 else f"{size}pam")


def psk(size: int) -> Constellation:
    """Evenly spaced phases."""
    if size in (2, 4):
        return pam(2) if size == 2 else qam(4)
    return Constellation(np.exp(2j * np.pi * np.arange(size) / size), labels=gray(size), name=f"{size}psk")


def qam(size: int) -> Constellation:
    """A square grid, or for 32, 128, 512 and 2048 points a cross."""
    side = math.isqrt(size * 9 // 8 if size in _CROSS_SIZES else size)
    points = (_levels(side)[:, None] + 1j * _levels(side)).ravel()
    name = "qpsk" if size == 4 else f"{size}qam"
    if size in _CROSS_SIZES:
        return Constellation(points[np.minimum(abs(points.real), abs(points.imag)) < 2 * side / 3], name=name)
    if side * side != size:
        raise InputError(
            f"signal {name!r} has no standard shape; QAM takes a square size (4, 16, 64, ...) "
            f"or a cross size {_CROSS_SIZES}. Give other shapes as points"
        )
    rail = gray(side)
    return Constellation(points, labels=None if rail is None else (rail[:, None] * side + rail).ravel(), name=name)


def apsk(size: int, code_rate: str | None = None) -> Constellation:
    """The DVB-S2 rings for a code rate."""
    if size not in _APSK_RADII:
        raise InputError(f"signal '{size}apsk' is not in DVB-S2; allowed: 16apsk, 32apsk")
    radii = _APSK_RADII[size]
    rate = next(iter(radii)) if code_rate is None else code_rate.replace(" ", "")
    if rate not in radii:
        raise InputError(f"code_rate of {size}apsk is {code_rate!r}; allowed: {', '.join(radii)}")
    rings = [
        radius * np.exp(1j * np.radians(angle + 360 * np.arange(count) / count))
        for radius, (count, angle) in zip([1.0, *radii[rate]], _APSK_RINGS, strict=False)
    ]
    name = f"{size}apsk" if code_rate is None else f"{size}apsk:code_rate={rate}"
    return Constellation(np.concatenate(rings), name=name)

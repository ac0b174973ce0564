"""Any finite set of points."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from effcap.signals.base import IdealSignal, LowSnrMoments
from effcap.signals.curve import Curve
from effcap.signals.geometry import distinct_points
from effcap.signals.labels import label_bits
from effcap.signals.tabulation import tabulate
from effcap.support.arrays import Complexes, Floats, read_only
from effcap.support.checks import distribution, numeric, vector
from effcap.support.errors import InputError

MOST_POINTS = 65_536


class Constellation(IdealSignal):
    """A finite signal set. It is scaled to unit mean energy and never re-centred.

    Args:
        points: Real or complex points. They may repeat or nearly coincide.
        probabilities: One for each point, zeros allowed. Equal by default.
        labels: Each point's bits: an integer, a string such as `"0110"`, or a row of 0s and 1s.
        name: What to call it in tables and plots.

    >>> shaped = Constellation([-3, -1, 1, 3], probabilities=[0.1, 0.4, 0.4, 0.1])
    >>> round(shaped.entropy, 4), round(shaped.mutual_information(1e4), 4)
    (1.7219, 1.7219)
    """

    def __init__(
        self,
        points: ArrayLike,
        *,
        probabilities: ArrayLike | None = None,
        labels: ArrayLike | None = None,
        name: str | None = None,
    ) -> None:
        places = numeric("points", points, kinds="fiuc").astype(complex)
        if places.ndim == 2 and places.shape[1] == 2:
            raise InputError(f"points has shape {places.shape}; give I and Q as complex numbers, I + 1j*Q")
        vector("points", places)
        if len(places) > MOST_POINTS:
            raise InputError(f"points has {len(places):,} entries; at most {MOST_POINTS:,} are allowed")
        if not np.isfinite(places).all():
            index = int(np.isfinite(places).argmin())
            raise InputError(f"points[{index}] is {places[index]}; every point must be finite")
        self._probabilities = read_only(distribution("probabilities", probabilities, len(places)))
        self._points = read_only(_at_unit_energy(places, self._probabilities))
        self._distinct = distinct_points(self._points, self._probabilities)
        if len(self._distinct.places) < 2:
            raise InputError(
                f"points has only one point that is ever sent, {places[self._probabilities.argmax()]:g}; "
                "a constellation needs at least two distinct points"
            )
        self._labels = None if labels is None else read_only(label_bits(labels, len(places)))
        self._name = f"{len(places)}-point constellation" if name is None else str(name)

    @property
    def points(self) -> Complexes:
        """The points in their given order, at unit mean energy."""
        return self._points

    @property
    def probabilities(self) -> Floats:
        """Each point's probability."""
        return self._probabilities

    @property
    def labels(self) -> NDArray[np.uint8] | None:
        """Each point's bits as a row, most significant first, or None."""
        return self._labels

    @property
    def entropy(self) -> float:
        """H(s) in bits, which the mutual information tends to. Coincident points count as one."""
        return float(-self._distinct.probabilities @ np.log2(self._distinct.probabilities))

    @property
    def distinct_points(self) -> Complexes:
        """The points that are ever sent, with coincident ones merged."""
        return self._distinct.places

    @property
    def low_snr_moments(self) -> LowSnrMoments:
        places, probabilities = self._distinct
        centred = places - probabilities @ places
        variance = float(probabilities @ np.abs(centred) ** 2)
        return LowSnrMoments(variance, variance**2 + float(abs(probabilities @ centred**2)) ** 2)

    def _tabulate(self) -> Curve:
        return tabulate(self._distinct, self._name)


def _at_unit_energy(places: Complexes, probabilities: Floats) -> Complexes:
    sent = probabilities > 0
    largest = np.abs(places[sent]).max()
    if largest == 0:
        return places
    # A power of two first: it rounds nothing, and keeps the squares in range.
    places = places * 2.0 ** -max(math.frexp(largest)[1], -1000)
    return places / math.sqrt(probabilities[sent] @ np.abs(places[sent]) ** 2)

"""Independent bands."""

import numpy as np

from effcap.channels.one_pair import FadingLike, one_pair
from effcap.fading.base import Fading
from effcap.fading.drawn import MOST_COEFFICIENTS, FrameFading
from effcap.fading.paths import Paths
from effcap.support.checks import whole
from effcap.support.errors import InputError
from effcap.support.names import with_option


class Bands(FrameFading):
    """`count` equal shares of the bandwidth, each with its own independent flat `fading`.

    >>> Bands("rayleigh", 4).name
    'rayleigh:bands=4'
    """

    def __init__(self, fading: FadingLike, count: int) -> None:
        self.fading, self.count = memoryless(fading, "bands"), whole("bands", count, 1, MOST_COEFFICIENTS)
        self._name, inner = with_option(self.fading.name, bands=self.count), self.fading.paths()
        if inner.spectra is not None or len(inner.means) > 1:
            raise InputError(f"each band is flat, and {self.fading.name} already varies across subcarriers")
        self._paths = inner._replace(
            means=np.repeat(inner.means, self.count), variances=np.repeat(inner.variances, self.count)
        )
        self.shape = self._paths.shape
        self.require_within_limits()

    def paths(self) -> Paths:
        return self._paths


def memoryless(fading: FadingLike, what: str) -> Fading:
    """The fading, if independent copies of it can be drawn."""
    if (law := one_pair(fading)).has_memory:
        raise InputError(f"{what} need independent copies, and {law.name} is one record or one chain; give a law")
    return law

"""What every fading channel offers."""

import functools
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from effcap.fading.marginal import Marginal
from effcap.support.arrays import Floats
from effcap.support.checks import Range
from effcap.support.names import with_option
from effcap.support.source import Source

MEAN_GAIN = Range(1e-100, 1e100, "from 1e-100 to 1e100")


class Fading(ABC):
    """The law of the power gain z."""

    _name: str
    _source: Source | None = None

    @property
    def name(self) -> str:
        """A short description. For a built-in law it is a name that `as_fading` accepts."""
        return self._name

    @property
    def mean(self) -> float:
        """The mean gain E[z]."""
        return self._moment(1)

    @property
    def source(self) -> Source | None:
        """How it was read, if it came from a file."""
        return self._source

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_marginal"}  # it is quick to rebuild

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._name}>"

    @abstractmethod
    def _moment(self, order: int) -> float:
        """E[z^order] for an order of −1, 1 or 2. It is inf where it diverges."""

    def _draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Independent gains from a continuous law."""
        raise NotImplementedError

    def _variability(self) -> float:
        """The variance that each frame adds to a long sum of gains, over the squared mean."""
        return max(self._moment(2) / self.mean**2 - 1, 0.0)

    @abstractmethod
    def _tabulate(self) -> Marginal: ...

    @functools.cached_property
    def _marginal(self) -> Marginal:
        return self._tabulate()


def spell(family: str, **options: float) -> str:
    """The name of a law. A mean gain of 1 goes without saying."""
    return with_option(family, **{key: value for key, value in options.items() if (key, value) != ("omega", 1)})

"""Any continuous SciPy distribution, as the law of the power gain."""

from typing import Any

import numpy as np

from effcap.fading.base import Fading
from effcap.fading.from_density import Distribution
from effcap.fading.marginal import Marginal
from effcap.support.arrays import Floats


class ScipyLaw(Fading):
    """Wraps a distribution."""

    def __init__(self, law: Any) -> None:
        self._distribution = own = Distribution(law)
        self._name, self.name_in_stores, self.stored_form = own.name, own.name_in_stores, own.stored_form

    def _tabulate(self) -> Marginal:
        return self._distribution.tabulated()

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return (self._distribution.sample if self._distribution.draws_quickly() else super().sample)(rng, count)
